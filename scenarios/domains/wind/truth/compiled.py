"""A small farm in one steady wind as arrays: the powers of every joint arm, worked out beforehand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from matsnet.core.model.hypergraph import strides
from matsnet.core.model.plan import Plan
from matsnet.core.model.randomness import branch
from matsnet.engines.fast.tree import Array, Choice
from matsnet.engines.fast.worlds import CompiledWorld
from matsnet.scenarios.domains.wind.truth.steady import SteadyFarm, reading, speed_position
from matsnet.scenarios.problem import World


class Powers(NamedTuple):
    powers: Array
    """By joint arm, wind speed and group."""
    means: Array
    strides: Array
    noise: Array


def pay_powers(truth: Powers, keys: Array, choice: Choice, tables: Array, number: int, rewards: Array) -> float:
    joint = 0
    for agent in range(len(choice.joint)):
        joint += truth.strides[agent] * choice.joint[agent]
    slower, faster, share = speed_position(branch(keys[-1], number), truth.powers.shape[1])
    for group in range(len(rewards)):
        low, high = truth.powers[joint, slower, group], truth.powers[joint, faster, group]
        rewards[group] = reading(branch(keys[group], number), low, high, share, truth.noise[group])
    return truth.means[joint]  # type: ignore[no-any-return]


def compiled_farm(world: World, plan: Plan) -> CompiledWorld | None:
    if not isinstance(world, SteadyFarm) or world.table is None:
        return None
    agents = range(len(plan.graph.agents))
    steps = strides(tuple(agents), plan.graph.sizes)
    powers = Powers(
        world.table, world.table_means, np.array([steps[agent] for agent in agents]), np.array(world.noise_mw)
    )
    return CompiledWorld(pay_powers, {0: powers}, lambda trial: np.array(world.keys(trial), np.uint64))
