"""The `network` section of a scenario."""

import math
from collections.abc import Sequence
from typing import Annotated

from msgspec import structs
from pydantic import Field

from matsnet.core.errors import BadKey
from matsnet.core.network.links import COORDINATOR, PERFECT, Cut, NamedLink, Network, Quality
from matsnet.scenarios.spec.fields import (
    NUMERIC,
    Name,
    NonNegative,
    Place,
    Positive,
    Probability,
    Section,
    agent_number,
)

ROUND_MS = 1000.0
"""Of an autonomous run, unless the scenario says."""


class QualitySection(Section):
    loss: Probability | None = None
    """The share of messages lost."""
    burst: Annotated[float, Field(ge=1), NUMERIC] | None = None
    """The mean number of messages lost in a row. Without it, losses are independent."""
    delay_ms: NonNegative | None = None
    """How long each message takes, before jitter."""
    jitter_ms: NonNegative | None = None
    """Each message takes up to this much longer, so messages overtake each other."""
    duplicates: Probability | None = None
    """The share of messages that arrive twice."""
    bandwidth_kbps: Positive | None = None
    """Payload kilobits a second, for each direction of each link."""
    max_message_bytes: Annotated[int, Field(ge=1), NUMERIC] | None = None
    """The largest payload. A plan whose messages cannot fit is refused."""

    def over(self, base: Quality, place: Place, *, waits: bool) -> Quality:
        given = self.model_dump(include=set(QualitySection.model_fields), exclude_none=True)
        quality = structs.replace(base, **given)
        if quality.loss == 1 and waits:
            raise BadKey((*place, "loss"), "with every message lost, no round would end; set deadline_ms")
        if quality.burst and quality.loss < 1 and quality.loss > quality.burst / (quality.burst + 1):
            least = quality.loss / (1 - quality.loss)
            raise BadKey((*place, "burst"), f"a loss of {quality.loss:g} needs bursts of at least {least:.3g}")
        return quality


class LinkSection(QualitySection):
    between: Annotated[list[Name], Field(min_length=1, max_length=2)]
    """Two agents, an agent and `coordinator`, or one name for all of its links."""


class Period(Section):
    start_ms: NonNegative = 0
    """When the fault begins."""
    end_ms: NonNegative | None = None
    """Without it, the fault lasts to the end of the run."""


class PartitionSection(Period):
    agents: Annotated[list[Name], Field(min_length=1)]
    """These can talk among themselves but to nobody else."""


class OutageSection(Period):
    agent: Name
    """The agent that can reach nobody."""


class NetworkSection(QualitySection):
    deadline_ms: Positive | None = None
    """Close each sweep after this long. Without it, the protocol resends until everything has arrived."""
    coordinator_links: bool = True
    """Whether links to the coordinator suffer too."""
    links: list[LinkSection] = Field(default_factory=list)
    """Links whose quality differs from the rest."""
    partitions: list[PartitionSection] = Field(default_factory=list)
    """Periods in which some agents reach only each other."""
    outages: list[OutageSection] = Field(default_factory=list)
    """Periods in which one agent reaches nobody."""
    resend_ms: Positive | None = None
    """How long an answer is waited for before asking again. By default it is worked out from the links."""
    round_ms: NonNegative = 0
    """The least time from one round to the next. In an autonomous run it is a round's length, and 1,000 by default."""

    def build(self, agents: Sequence[str], *, autonomous: bool = False) -> Network:
        waits = self.deadline_ms is None and not autonomous
        numbers = {"coordinator": COORDINATOR} | {name: number for number, name in enumerate(agents)}

        def parties(names: Sequence[str], place: Place) -> tuple[int, ...]:
            return tuple(agent_number(name, numbers, place) for name in names)

        def cut(side: Sequence[str], period: Period, place: Place) -> Cut:
            return Cut(parties(side, place), period.start_ms, _end_ms(period, place, waits=waits))

        quality = self.over(PERFECT, ("network",), waits=waits)
        links = []
        for index, link in enumerate(self.links):
            place: Place = "network", "links", index
            ends = parties(link.between, (*place, "between"))
            base = PERFECT if COORDINATOR in ends and not self.coordinator_links else quality
            links.append(NamedLink(ends, link.over(base, place, waits=waits)))
        cuts = [cut(each.agents, each, ("network", "partitions", index)) for index, each in enumerate(self.partitions)]
        cuts += [cut([each.agent], each, ("network", "outages", index)) for index, each in enumerate(self.outages)]
        deadline_ms, round_ms = (None, self.round_ms or ROUND_MS) if autonomous else (self.deadline_ms, self.round_ms)
        return Network(
            quality, tuple(links), tuple(cuts), self.coordinator_links, deadline_ms, self.resend_ms, round_ms
        )


def _end_ms(period: Period, place: Place, *, waits: bool) -> float:
    if period.end_ms is None and waits:
        raise BadKey(place, "with no end_ms the run would wait for ever; give end_ms, or set deadline_ms")
    if period.end_ms is not None and period.end_ms <= period.start_ms:
        raise BadKey((*place, "end_ms"), "must be later than start_ms")
    return math.inf if period.end_ms is None else period.end_ms
