"""The simulated plants as arrays, so that whole rounds can be played in compiled code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matsnet.core.hypergraph import strides
from matsnet.core.plan import Plan
from matsnet.core.randomness import branch
from matsnet.engines.fast.player import branches
from matsnet.engines.fast.tree import Array, Choice
from matsnet.scenarios.farm.plant import FarmPlant, reading, speed_position
from matsnet.scenarios.problem import Plant
from matsnet.scenarios.tables import TablePlant, reward

Pay = Callable[..., float]
"""(truth, keys, choice, table of each group, round, rewards to fill) → the true mean of their sum."""


class CompiledPlant(NamedTuple):
    pay: Pay
    truth: Any
    keys: Callable[[int], Array]
    """The random streams of a trial."""


class Tables(NamedTuple):
    means: Array
    """Laid out like θ."""
    families: Array
    sds: Array


class Powers(NamedTuple):
    powers: Array
    """By joint arm, wind speed and group."""
    means: Array
    strides: Array
    noise: Array


def pay_tables(truth: Tables, keys: Array, choice: Choice, tables: Array, number: int, rewards: Array) -> float:
    total = 0.0
    for group in range(len(rewards)):
        mean = truth.means[choice.landed[tables[group]]]
        rewards[group] = reward(branch(keys[group], number), truth.families[group], mean, truth.sds[group])
        total += mean
    return total


def pay_powers(truth: Powers, keys: Array, choice: Choice, tables: Array, number: int, rewards: Array) -> float:
    joint = 0
    for agent in range(len(choice.joint)):
        joint += truth.strides[agent] * choice.joint[agent]
    slower, faster, share = speed_position(branch(keys[-1], number), truth.powers.shape[1])
    for group in range(len(rewards)):
        low, high = truth.powers[joint, slower, group], truth.powers[joint, faster, group]
        rewards[group] = reading(branch(keys[group], number), low, high, share, truth.noise[group])
    return truth.means[joint]  # type: ignore[no-any-return]


def compiled_plant(plant: Plant, plan: Plan) -> CompiledPlant | None:
    """None for a plant that only Python can pull."""
    graph = plan.graph
    if plan.method != "exact":
        return None
    if isinstance(plant, TablePlant):
        means = np.concatenate([plant.means[table.group] for table in plan.tables], dtype=np.float64)
        tables = Tables(means, np.array(plant.families, np.uint8), np.array(plant.sds, np.float64))
        return CompiledPlant(
            pay_tables, tables, lambda trial: branches(plant.trial_key(trial), range(len(plant.means)))
        )
    if isinstance(plant, FarmPlant) and plant.table is not None:
        steps = strides(tuple(range(len(graph.agents))), graph.sizes)
        steps_by_agent = np.array([steps[agent] for agent in range(len(graph.agents))])
        powers = Powers(plant.table, plant.table_means, steps_by_agent, np.array(plant.noise_mw))
        return CompiledPlant(pay_powers, powers, lambda trial: np.array(plant.keys(trial), np.uint64))
    return None
