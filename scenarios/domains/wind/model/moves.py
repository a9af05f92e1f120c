"""What the corrected model expects when one turbine alone leaves its rest, and the groups that this calls for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matsnet.core.model.hypergraph import Arm
from matsnet.scenarios.domains.wind.files.site import Floats, Wind
from matsnet.scenarios.domains.wind.model.calibration.emulator import MOST_DEFICIT, Emulator, Flow, Front, Links, Rows
from matsnet.scenarios.domains.wind.model.fleet import Fleet
from matsnet.scenarios.domains.wind.model.steering import Steering, grouped, resting, steering_of
from matsnet.scenarios.domains.wind.schema import FarmSection

FAINT = 0.01
"""A turbine is no neighbour if its yaw moves another's power by less than this share of the free power."""


class Outlook(NamedTuple):
    """A farm at rest in some rounds, as it is believed to be."""

    emulator: Emulator
    corrections: Floats
    rows: Rows
    blur: float

    def summed(self, deficits: Floats) -> Floats:
        """In the form in which deficits add up."""
        return np.asarray(deficits ** self.emulator.overlap(self.corrections))

    def deficits(self, sums: Floats) -> Floats:
        return np.minimum(np.maximum(sums, 0) ** (1 / self.emulator.overlap(self.corrections)), MOST_DEFICIT)

    def wake_sums(self, flow: Flow, links: Links, front: Front) -> Floats:
        emulator, corrections, rows, blur = self
        return self.summed(emulator.wakes(corrections, rows, flow.free_speeds, links, front, blur).deficits)


class Moves(NamedTuple):
    flow: Flow
    links: Links
    """Those whose front turbine has a choice."""
    at_rest: Floats
    """By link, its `summed` deficit; and then by link and arm, the change in that, and in the megawatts behind."""
    changes: Floats
    gains: Floats


def moves_of(outlook: Outlook, offsets: Floats) -> Moves:
    """`offsets` are by turbine and arm, from its rest."""
    emulator, corrections, rows, blur = outlook
    flow, count, arms = emulator.flow(corrections, rows, blur), emulator.turbines, 1 + offsets.shape[1]
    links = flow.links.some(np.flatnonzero(offsets[flow.links.front % count].any(axis=1)))
    each_arm = links.some(np.repeat(np.arange(len(links.front)), arms))
    yaws, *others = (array.ravel()[each_arm.front] for array in (flow.wake_yaws, flow.deficits, flow.swirls))
    yaws += np.hstack([np.zeros((count, 1)), offsets])[links.front % count].ravel()
    sums = outlook.wake_sums(flow, each_arm, Front(yaws, *others)).reshape(-1, arms)
    changes, behind = sums - sums[:, :1], links.behind[:, None]
    before = flow.deficits.ravel()[behind]
    speeds = flow.speeds.ravel()[behind] * (1 - outlook.deficits(outlook.summed(before) + changes)) / (1 - before)
    powers = np.minimum(emulator.curve(speeds, behind % count), rows.limits.ravel()[behind])
    return Moves(flow, links, sums[:, 0], changes[:, 1:], powers[:, 1:] - powers[:, :1])


def padded_offsets(fleet: Fleet, arms: Sequence[Sequence[Arm]]) -> Floats:
    """By turbine, from each agent's arms."""
    offsets = np.zeros((len(fleet.names), max(map(len, arms))))
    for turbine, its_arms in zip(fleet.agents, arms, strict=True):
        offsets[turbine, : len(its_arms)] = its_arms
    return offsets


def steering_in(
    emulator: Emulator, corrections: Floats, fleet: Fleet, section: FarmSection, wind: Wind, width: float
) -> Steering:
    """For the real directions within half of `width` of the wind's."""
    winds = np.array([(wind.direction + side * width, wind.speed, wind.turbulence) for side in (-0.5, 0, 0.5)], float)
    outlook = Outlook(emulator, corrections, Rows.free(winds, fleet.at_rest), width / 2)
    moves = moves_of(outlook, padded_offsets(fleet, [fleet.yaws[turbine] for turbine in fleet.agents]))
    influence, count = np.zeros((emulator.turbines,) * 2), emulator.turbines
    np.maximum.at(influence, (moves.links.front % count, moves.links.behind % count), np.abs(moves.gains).max(axis=1))
    faint = FAINT * float(emulator.curve(np.full(count, wind.speed)).mean())
    grouping = grouped(fleet, influence, faint, section, idle_count=False)
    if all(len(grouping.arms[agent]) == 1 for agent in fleet.agents):
        return resting(fleet, wind.direction)
    return steering_of(fleet, wind.direction, grouping, influence, faint)
