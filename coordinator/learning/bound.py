"""How far the recommended joint arm may be below the best. docs/confidence.md states the assumptions.

Each local arm's mean gets an interval that holds at all times at once, from a mixture of likelihood ratios and Ville's
inequality (Robbins, 1970). The bound is the most that any allowed joint arm could gain within those intervals. That is
a sum over groups, so variable elimination finds it.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from matsnet.coordinator.learning.recommendation import recommend
from matsnet.core.limits import MAX_TABLE_VALUE
from matsnet.core.model.hypergraph import FAMILY_CODES, GAUSSIAN, POISSON, JointArm, local_arm
from matsnet.core.model.linked_prior import Floats
from matsnet.core.model.maximise import maximise
from matsnet.core.model.ordering import eliminate
from matsnet.core.model.plan import Plan
from matsnet.core.model.statistics import Statistics
from matsnet.experiment.experiment import Experiment

_RATES = np.array([[1.0], [1e-2], [1e-4], [1e-8]])
"""Of the Gamma priors that are mixed, so that counts of any size are served."""
_SHRINKAGES = np.array([[1.05], [1.4], [4.0], [100.0], [1e5]])
"""The noise is bounded by testing each variance against those that are so many times less."""
_UNKNOWN = MAX_TABLE_VALUE


def gap_bound(
    experiment: Experiment,
    learnt: Mapping[int, Statistics],
    confidence: float,
    recommended: Mapping[int, JointArm] | None = None,
) -> float:
    """In a round of the worst context. Infinite if the readings give no bound."""
    is_unseen = any(number not in learnt and not context.rests for number, context in enumerate(experiment.contexts))
    if is_unseen or experiment.measures_contexts or experiment.plans[0].method == "none":
        return math.inf
    recommended, worst = recommended or recommend(experiment, learnt), 0.0
    claims = sum(plan.starts[-1] + len(plan.tables) for plan in experiment.plans)  # each mean, and each group's noise
    for number, known in learnt.items():
        context, plan = experiment.contexts[number], experiment.plans[number]
        if plan.tables and not context.rests and worst < math.inf:
            low, high = _intervals(plan, known, math.log(claims / (1 - confidence)), context.scale < 0)
            worst = max(worst, abs(context.scale) * _most_gained(plan, recommended[number], low, high))
    return worst


def next_check(played: int) -> int:
    """The first round after `played` at which `stop` is checked. They are about 3% apart, since a check takes time."""
    step = 1 << max(played.bit_length() - 6, 0) if played >= 512 else 8
    return (played // step + 1) * step


def should_stop(
    experiment: Experiment, played: int, rounds: int, learnt: Callable[[], Mapping[int, Statistics]]
) -> bool:
    stop = experiment.scenario.settings.stop
    if stop is None or played not in (rounds, next_check(played - 1)):
        return False
    return gap_bound(experiment, learnt(), stop.confidence) <= stop.within


def _most_gained(plan: Plan, joint: JointArm, low: Floats, high: Floats) -> float:
    starts, sizes = np.array(plan.starts[:-1]), plan.graph.sizes
    chosen = starts + [local_arm(table.scope, sizes, joint) for table in plan.tables]
    gains = np.minimum(high - np.repeat(low[chosen], np.diff(plan.starts)), _UNKNOWN)
    gains[chosen] = 0.0
    tables = [(table.scope, values) for table, values in zip(plan.tables, np.split(gains, starts[1:]), strict=True)]
    found = maximise(plan.graph, tables, lambda *graph: plan.order or eliminate(*graph))
    gain = found[1] if found else float(np.maximum.reduceat(gains, starts).sum())  # which no joint arm can exceed
    return math.inf if gain >= _UNKNOWN / 2 else max(gain, 0.0)


def _intervals(plan: Plan, known: Statistics, odds: float, is_cost: bool) -> tuple[Floats, Floats]:
    """Of every local arm. Each fails with a chance of at most e to the power of minus `odds`."""
    pulls, means, squares = map(np.asarray, (known.pulls, known.means, known.squares))
    groups, lengths = [plan.graph.groups[table.group] for table in plan.tables], np.diff(plan.starts)
    families = np.repeat([FAMILY_CODES[group.family] for group in groups], lengths)
    low, high = np.full(len(pulls), -math.inf), np.full(len(pulls), math.inf)
    for family in set(families.tolist()):
        its = families == family
        tried = its & (pulls > 0)
        if family == GAUSSIAN:
            variances = np.repeat(_noise_at_most(plan, pulls, means, squares, odds), lengths)
            variances[np.repeat([group.is_exact for group in groups], lengths)] = 0.0
            n, own = pulls[tried], squares[tried] / np.maximum(pulls[tried] - 1, 1)
            reach = np.sqrt(np.maximum(variances[tried], own) * (n + 1) * (np.log1p(n) + 2 * odds)) / n
            low[tried], high[tried] = means[tried] - reach, means[tried] + reach
        elif family == POISSON:
            low[its] = 0.0
            low[tried], high[tried] = _rates(pulls[tried], np.abs(means[tried]), odds)
            if is_cost:
                low[its], high[its] = -high[its], -low[its]
        else:
            low[its], high[its] = 0.0, 1.0
            low[tried], high[tried] = _chances(pulls[tried], means[tried], odds)
    return low, high


def _noise_at_most(plan: Plan, pulls: Floats, means: Floats, squares: Floats, odds: float) -> Floats:
    """Each table's variance. It is unknown where every reading has been the same, as from a sensor that is stuck."""
    starts, tried = plan.starts[:-1], pulls > 0
    evidence = np.add.reduceat(pulls * np.log(_SHRINKAGES) - np.log1p(_SHRINKAGES * pulls), starts, axis=1)
    room, within = evidence - 2 * (odds + math.log(len(_SHRINKAGES))), np.add.reduceat(squares, starts)
    variances = np.divide((_SHRINKAGES - 1) * within, room, out=np.full(room.shape, math.inf), where=room > 0)
    most, least = (np.maximum.reduceat(np.where(tried, each, -math.inf), starts) for each in (means, -means))
    return np.where((within == 0) & (most == -least), math.inf, variances.min(axis=0))


def _chances(pulls: Floats, means: Floats, odds: float) -> tuple[Floats, Floats]:
    """A Beta(½, ½) mixture is at most 2 √pulls times less likely than the best fit (Krichevsky and Trofimov)."""
    allowed, mean = (odds + np.log(2 * np.sqrt(np.maximum(pulls, 1)))) / pulls, np.clip(means, 1e-12, 1 - 1e-12)

    def is_within(chance: Floats) -> Floats:
        return np.asarray(mean * np.log(mean / chance) + (1 - mean) * np.log((1 - mean) / (1 - chance)) <= allowed)

    reach = np.sqrt(allowed / 2)  # by Pinsker's inequality
    return _edges(is_within, mean, np.maximum(mean - reach, 0), np.minimum(mean + reach, 1))


def _rates(pulls: Floats, means: Floats, odds: float) -> tuple[Floats, Floats]:
    """From mixtures by Gamma distributions of shape ½."""
    price = (np.log1p(pulls / _RATES) / 2 + pulls * means * np.log1p(_RATES / pulls)).min(axis=0)
    allowed, mean = (odds + math.log(len(_RATES)) + price) / pulls, np.maximum(means, 1e-12)

    def is_within(rate: Floats) -> Floats:
        return np.asarray(rate - mean + mean * np.log(mean / rate) <= allowed)

    reach = np.sqrt(2 * mean * allowed)
    return _edges(is_within, mean, np.maximum(mean - reach, 0), mean + reach + allowed)


def _edges(
    is_within: Callable[[Floats], Floats], inside: Floats, below: Floats, above: Floats
) -> tuple[Floats, Floats]:
    """By halving. They err on the outside."""
    outside = np.stack([below, above])
    for _ in range(10):
        holds = is_within(middle := (inside + outside) / 2)
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return outside[0], outside[1]
