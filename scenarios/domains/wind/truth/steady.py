"""Pays each group the power that the whole FLORIS model gives its turbines, with noisy wind and sensors."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from matsnet.core.model.hypergraph import JointArm, local_arm
from matsnet.core.model.randomness import Purpose, branch, normal, stream
from matsnet.scenarios.domains.wind.climate import SPEED_SDS, Sector
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.fleet import Fleet
from matsnet.scenarios.domains.wind.model.steering import Steering
from matsnet.scenarios.problem import CompiledWorld, Pull, Round, World

CACHED_POWERS = 2_000_000
CHEAP_BATCH = 4000
"""Up to this many winds × turbines², running every wind costs little more than running one."""


def speed_position(bits: int, speeds: int) -> tuple[int, int, float]:
    """The two speeds that this round's lies between, and how far along. Also compiled by the fast engine."""
    position = (min(max(normal(bits) / SPEED_SDS, -1.0), 1.0) + 1.0) / 2.0 * (speeds - 1)
    slower = int(position)
    return slower, min(slower + 1, speeds - 1), position - slower


def reading(bits: int, slower: float, faster: float, share: float, noise: float) -> float:
    """Also compiled by the fast engine."""
    return slower + share * (faster - slower) + noise * normal(bits)


class Powers(NamedTuple):
    powers: Any
    """By joint arm, wind speed and group."""
    means: Any
    strides: Any
    noise: Any


def pay_powers(truth: Powers, keys: Any, choice: Any, tables: Any, number: int, rewards: Any) -> Any:
    """`SteadyFarm.pull` for the fast engine to compile."""
    joint = 0
    for agent in range(len(choice.joint)):
        joint += truth.strides[agent] * choice.joint[agent]
    slower, faster, share = speed_position(branch(keys[-1], number), truth.powers.shape[1])
    for group in range(len(rewards)):
        low, high = truth.powers[joint, slower, group], truth.powers[joint, faster, group]
        rewards[group] = reading(branch(keys[group], number), low, high, share, truth.noise[group])
    return truth.means[joint]


class SteadyFarm(World):
    def __init__(
        self, fleet: Fleet, steering: Steering, sector: Sector, noise_kw: float, seed: int, context: int
    ) -> None:
        self._fleet, self._model = fleet, fleet.model
        self._steering, self._sector, self._seed, self._context = steering, sector, seed, context
        self.noise_mw = [noise_kw / 1000 * math.sqrt(len(turbines)) for turbines in steering.paid]
        self._weights = np.array([wind.weight for wind in sector.winds])
        self._cache: OrderedDict[tuple[JointArm, int], Floats] = OrderedDict()
        self._keys: dict[int, list[int]] = {}
        self.table: Floats | None = None
        """After `tabulate`: power by joint arm, wind and group."""
        self.table_means = np.zeros(0)

    def tabulate(self) -> list[JointArm]:
        """Run every joint arm in advance, and return them in the table's order."""
        joint_arms = list(product(*map(range, self._steering.graph.sizes)))
        yaws = [self._steering.yaws(self._fleet, arms) for arms in joint_arms]
        self.table = self._steering.by_group(self._model.power_grid(self._sector.winds, yaws))
        self.table_means = self.table.sum(axis=2) @ self._weights
        return joint_arms

    def compiled(self) -> CompiledWorld | None:
        if self.table is None:
            return None
        agents = range(len(sizes := self._steering.graph.sizes))
        steps = np.array([math.prod(sizes[agent + 1 :]) for agent in agents])
        powers = Powers(self.table, self.table_means, steps, np.array(self.noise_mw))
        return CompiledWorld(pay_powers, {0: powers}, lambda trial: np.array(self.keys(trial), np.uint64))

    def keys(self, trial: int) -> list[int]:
        """The random stream of each group's sensors, and last that of the wind."""
        if trial not in self._keys:
            sensors = stream(self._seed, Purpose.REWARD, trial, self._context)
            wind = stream(self._seed, Purpose.WORLD, trial, self._context)
            self._keys[trial] = [*(branch(sensors, group) for group in range(len(self.noise_mw))), wind]
        return self._keys[trial]

    def pull(self, pulls: Sequence[Pull]) -> list[Round]:
        draws = [self._draw_wind(branch(self.keys(pull.trial)[-1], pull.round)) for pull in pulls]
        self._fetch((pull.arms, wind) for pull, draw in zip(pulls, draws, strict=True) for wind in draw[:2])
        rounds = []
        for pull, (slower, faster, share) in zip(pulls, draws, strict=True):
            trial, number, arms = pull.trial, pull.round, pull.arms
            lows, highs = self._reading(arms, slower), self._reading(arms, faster)
            columns = zip(self.keys(trial), lows.tolist(), highs.tolist(), self.noise_mw, strict=False)
            rewards = [reading(branch(key, number), low, high, share, noise) for key, low, high, noise in columns]
            rounds.append(pull.paid(rewards))
        return rounds

    def mean_reward(self, arms: JointArm) -> float:
        if self.table is not None:
            return float(self.table_means[self._row(arms)])
        winds = range(len(self._weights))
        self._fetch((arms, wind) for wind in winds)
        return float(self._weights @ [self._power(arms, wind).sum() for wind in winds])

    def _draw_wind(self, bits: int) -> tuple[int, int, float]:
        return speed_position(bits, len(self._weights))

    def _reading(self, arms: JointArm, wind: int) -> Floats:
        return self._power(arms, wind)

    def _row(self, arms: JointArm) -> int:
        return local_arm(tuple(range(len(arms))), self._steering.graph.sizes, arms)

    def _power(self, arms: JointArm, wind: int) -> Floats:
        if self.table is not None:
            return np.asarray(self.table[self._row(arms), wind])
        self._cache.move_to_end((arms, wind))
        return self._cache[arms, wind]

    def _fetch(self, cases: Iterable[tuple[JointArm, int]]) -> None:
        """Run, in one batch, whichever of `cases` are not known yet."""
        if self.table is not None:
            return
        while len(self._cache) > CACHED_POWERS // (len(self._model.xy) + 50):
            self._cache.popitem(last=False)
        winds = self._sector.winds
        missing = sorted({case for case in cases if case not in self._cache})
        if len(winds) * len(self._model.xy) ** 2 <= CHEAP_BATCH:
            missing = sorted({(arms, wind) for arms, _ in missing for wind in range(len(winds))})
        if missing:
            yaws = [self._steering.yaws(self._fleet, arms) for arms, _ in missing]
            powers = self._model.powers([winds[wind] for _, wind in missing], yaws)
            self._cache.update(zip(missing, self._steering.by_group(powers), strict=True))
