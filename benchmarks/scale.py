"""Time a message as the number of agents grows, on Mosquitto."""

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


few = message_ms(10, 500)
check("time a message with 200 processes, over 10", message_ms(200, 60) / few, at_most=1.25)
hosted = message_ms(200, 60, processes=4)
check("time a message with 2,000 hosted agents, over 200", message_ms(2000, 12, processes=4) / hosted, at_most=1.25)
finish()
