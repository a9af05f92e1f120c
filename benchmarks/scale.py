"""Time a message as the number of agents grows, on Mosquitto."""

import psutil
from common import check, finish, note

import matsnet


def message_ms(agents, rounds, processes=None):
    summary = matsnet.run(
        "bernoulli-chain", broker="mosquitto", rounds=rounds, jobs=processes, overrides={"chain.agents": agents}
    ).summary
    each = summary["latency_ms"]["median"] / (4 * agents - 2)
    note(
        f"{agents:,} agents in {processes or agents} processes: {summary['latency_ms']['median']:,.0f} ms a round, "
        f"{each:.3f} ms a message, {summary['resends']} resends"
    )
    return each


class Meter:
    """An environment that pays nothing, and reads every process's clock as each round is pulled."""

    def __init__(self):
        self.readings = []

    def pull(self, arms):
        reading = {"coordinator": sum(psutil.Process().cpu_times()[:2]), "broker": 0, "agents": 0}
        for child in psutil.Process().children(recursive=True):
            reading["broker" if child.name() == "mosquitto" else "agents"] += sum(child.cpu_times()[:2])
        self.readings.append(reading)
        return [0] * (len(arms) - 1)


def processor_ms(agents, rounds):
    meter = Meter()
    keys = {"chain.agents": agents}
    matsnet.run("bernoulli-chain", broker="mosquitto", rounds=rounds, jobs=4, overrides=keys, environment=meter)
    first, last = meter.readings[0], meter.readings[-1]
    return {part: 1000 * (last[part] - first[part]) / (rounds - 1) / (4 * agents - 2) for part in last}


few = message_ms(10, 500)
check("time a message with 200 processes, over 10", message_ms(200, 60) / few, at_most=1.25)
hosted = message_ms(200, 60, processes=4)
check("time a message with 2,000 hosted agents, over 200", message_ms(2000, 12, processes=4) / hosted, at_most=1.25)
note("processor ms a message: " + ", ".join(f"{part} {ms:.3f}" for part, ms in processor_ms(2000, 12).items()))
finish()
