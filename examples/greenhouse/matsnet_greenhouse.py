"""A domain for matsnet: a row of heaters, with a bed of plants between each pair."""

from itertools import pairwise

from pydantic import Field

import matsnet

KILOWATTS = [0, 2, 4]
OUTSIDE = {"day": 14, "night": 6}
DEGREES_PER_KW, COST_PER_KW = 2, 0.1


class Greenhouse(matsnet.Domain):
    """Heaters that share the beds between them."""

    class Keys(matsnet.Domain.Keys):
        heaters: int = Field(3, ge=2, le=50)
        """How many stand in the row."""
        best_degrees: float = 18
        """The temperature at which the plants grow best."""

    def build(self):
        self.beds = list(pairwise(f"heater{number + 1}" for number in range(self.keys.heaters)))
        agents = {heater: KILOWATTS for bed in self.beds for heater in bed}
        contexts = {}
        for time in OUTSIDE:
            means = [[self.growth(time, left, right) for right in KILOWATTS] for left in KILOWATTS]
            contexts[time] = {"groups": [{"agents": bed, "means": means} for bed in self.beds]}
        return self.tables({"agents": agents, "contexts": contexts}, pay=self.pay)

    def growth(self, time, left_kw, right_kw):
        degrees = OUTSIDE[time] + DEGREES_PER_KW * (left_kw + right_kw)
        return 1 - abs(degrees - self.keys.best_degrees) / 10 - COST_PER_KW * (left_kw + right_kw) / 2

    def pay(self, context, arms, rng):
        """A draught chills every bed at once, which tables of means could not say."""
        draught = rng.normal(0, 0.1)
        return [self.growth(context, arms[left], arms[right]) + draught for left, right in self.beds]

    def summarise(self, summary):
        by_time = summary["recommended_by_context"]
        return {"heating_kw": {time: sum(arms.values()) for time, arms in by_time.items()}}

    @classmethod
    def report(cls, summary, details, page):
        heating = summary["heating_kw"]

        def draw(figure):
            axes = figure.subplots()
            axes.bar(list(heating), list(heating.values()))
            axes.set_ylabel("Heating (kW)")

        page.facts.append(("Heating", ", ".join(f"{kw} kW by {time}" for time, kw in heating.items())))
        table = {"Time": list(heating), "Kilowatts": list(heating.values())}
        page.add("Heating", "What the recommended settings draw.", table=table, plot=draw)
