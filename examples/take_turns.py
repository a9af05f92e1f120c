"""A method of your own. An agent that wants to move draws a ticket, and moves if no neighbour has a higher one."""

import matsnet


class TakeTurns(matsnet.Method):
    def start(self):
        self.ticket = 0

    def step(self, heard):
        values = self.values({name: message["arm"] for name, message in heard.items()})
        if self.ticket and all(self.ticket > message["ticket"] for message in heard.values()):
            self.arm = self.best(values)
        self.ticket = self.rng.randrange(1, 100) if values[self.arm] < max(values) else 0
        return {name: {"arm": self.arm, "ticket": self.ticket} for name in self.neighbours}
