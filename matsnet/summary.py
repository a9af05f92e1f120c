"""Makes a `Result` of what an engine hands back."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matsnet import __version__
from matsnet.coordinator.experiment import Experiment
from matsnet.coordinator.outcome import Outcome
from matsnet.coordinator.recommendation import recommend
from matsnet.coordinator.scorecard import Scorecard, trajectory_sha256
from matsnet.coordinator.tally import Tally
from matsnet.core.messages import CODES, KINDS, MANAGEMENT
from matsnet.files import FOLDER_FORMAT
from matsnet.inspection import structure
from matsnet.result import Floats, Result, standard_error

_COUNTS = "messages", "bytes", "resends", "losses"
_FARM_KEYS = "power_mw", "zero_yaw_power_mw", "power_gain_percent", "energy_gain_mwh_per_year"


def make_result(experiment: Experiment, engine: str, outcome: Outcome, *, with_wakes: bool) -> Result | None:
    """None if no round was played."""
    cards = _comparable(outcome.cards)
    if not cards:
        return None
    problem, policy, tally = experiment.problem, experiment.policy, outcome.tally
    rounds, (reward, regret) = _curves(cards)
    known = not np.isnan(regret).any()
    recommended = list(map(recommend, experiment.contexts, experiment.plans, outcome.estimates))
    main = min(problem.main, len(recommended) - 1)
    graph, optimum = experiment.contexts[main].graph, experiment.contexts[main].optimum
    complete = all(card.played == problem.rounds for card in outcome.cards)
    started = sum(card.played > 0 for card in outcome.cards)
    traffic = _traffic(tally, graph.agents, started)
    summary = {
        "format": FOLDER_FORMAT,
        "kind": "run",
        "matsnet": __version__,
        "scenario": experiment.scenario.name,
        "status": "complete" if complete else "failed" if outcome.failure else "interrupted",
        "rounds": int(rounds[-1]),
        "trials": len(cards),
        "seed": experiment.seed,
        "engine": engine,
        "policy": policy.name,
        "epsilon": policy.epsilon,
        "c": policy.c,
        "hold": policy.hold,
        "regret_mean": float(regret[:, -1].mean()) if known else None,
        "regret_se": float(standard_error(regret[:, -1])) if known else None,
        "regret_against": optimum.label if optimum else None,
        "reward_mean": float(reward[:, -1].mean()),
        "unit": problem.unit,
        "recommended_arm": graph.named(recommended[main]),
        "optimal_arm": graph.named(optimum.arms) if optimum and optimum.arms else None,
        "recommended_gap": experiment.contexts[main].gap(recommended[main]) if optimum else None,
        "trajectory_sha256": trajectory_sha256(cards),
        "sweeps": _tidy(tally.sweeps.total() / started),
        **traffic.pop("total"),
        "missed_deadlines": _tidy(tally.missed_deadlines / started),
        "unheard_agents": _tidy(tally.unheard / started),
        "declined": _tidy(tally.declined / started),
        "garbage": tally.garbage,
        "latency_ms": None if engine == "fast" else {"median": tally.latency_ms(0.5), "p99": tally.latency_ms(0.99)},
        "network_seconds": None if engine == "fast" else tally.clock_ms / 1000 / started,
        "loop_seconds": tally.loop_seconds,
        "assumed": list(problem.assumptions),
    }
    details = {
        "format": FOLDER_FORMAT,
        "structure": structure(experiment, main),
        "simulated": experiment.simulated,
        "favourites": _favourites(experiment, cards[0], main),
        "timeline": _timeline(tally.timeline),
        "cuts": [[cut.start_ms, None if math.isinf(cut.end_ms) else cut.end_ms] for cut in experiment.network.cuts],
    }
    if problem.farm:
        details["farm"] = farm = problem.farm.assess(recommended)
        farm["main"] = main
        summary |= {key: farm[key] for key in _FARM_KEYS}
        summary["reference_power_mw"] = _reference_power(experiment, farm["bins"])
        if with_wakes:
            farm["wakes"] = problem.farm.wake_fields(main, farm["bins"][main]["yaws"])
    return Result(summary | traffic, rounds, reward, regret if known else None, details)


def _comparable(cards: Sequence[Scorecard]) -> Sequence[Scorecard]:
    """Of an unfinished run, the first trials that have the most rounds in common."""
    in_common = [count * played for count, played in enumerate(accumulate((card.played for card in cards), min), 1)]
    if not max(in_common):
        return []
    kept = cards[: in_common.index(max(in_common)) + 1]
    uneven = len({card.played for card in kept}) > 1
    too_coarse = min(card.played for card in kept) < max(card.curve.stride for card in kept)
    return kept[:1] if uneven and too_coarse else kept


def _curves(cards: Sequence[Scorecard]) -> tuple[NDArray[np.int64], Floats]:
    """The rounds that every trial kept, and reward and regret by trial at those."""
    stride, played = max(card.curve.stride for card in cards), min(card.played for card in cards)
    rounds = np.arange(stride, played + 1, stride)
    curves = [card.curve.rows[rounds // card.curve.stride - 1] for card in cards]
    if played % stride and all(card.played == played for card in cards):
        rounds = np.append(rounds, played)
        curves = [np.vstack([curve, card.totals]) for curve, card in zip(curves, cards, strict=True)]
    return rounds, np.stack([curve.T for curve in curves], axis=1)


def _tidy(number: float) -> int | float:
    rounded = round(number, 3)
    return int(rounded) if rounded == int(rounded) else rounded


def _traffic(tally: Tally, agents: Sequence[str], trials: int) -> dict[str, Any]:
    names, management = [*agents, "coordinator"], {CODES[kind] for kind in MANAGEMENT}
    sums: dict[Any, Floats] = defaultdict(lambda: np.zeros(len(_COUNTS)))
    for (sender, receiver, code), counts in sorted(tally.traffic.items()):
        for key in ["management"] if code in management else ["total", KINDS[code], (sender, receiver)]:
            sums[key] += counts

    def row(key: Any) -> dict[str, int | float]:
        return {name: _tidy(count / trials) for name, count in zip(_COUNTS, sums[key].tolist(), strict=True)}

    links = [key for key in sums if isinstance(key, tuple)]
    return {
        "total": row("total"),
        "management": row("management"),
        "by_kind": {kind: row(kind) for kind in KINDS if kind in sums},
        "by_link": [{"from": names[link[0]], "to": names[link[1]], **row(link)} for link in links],
    }


def _favourites(experiment: Experiment, card: Scorecard, context: int) -> list[list[list[float]]]:
    """For each agent, its arms with their shares of the last quarter of the first trial."""
    assert card.arms
    start, end = (rounds // card.arms.stride for rounds in experiment.rounds_before[context : context + 2])
    samples = card.arms.rows[start:end].tolist()
    late = samples[len(samples) * 3 // 4 :]
    return [
        [[arm, count / len(late)] for arm, count in Counter(arms).most_common(5)] for arms in zip(*late, strict=True)
    ]


def _timeline(rows: Sequence[Sequence[float]]) -> list[list[float]]:
    """Each context's clock starts from zero; this lays them end to end."""
    result, offset, before = [], 0.0, 0.0
    for played, clock_ms, *counts in rows:
        offset += before if clock_ms < before else 0.0
        before = clock_ms
        result.append([played, offset + clock_ms, *counts])
    return result


def _reference_power(experiment: Experiment, bins: Sequence[dict[str, Any]]) -> float | None:
    optima = [context.optimum for context in experiment.contexts if context.optimum]
    return sum(best.value * row["frequency"] for best, row in zip(optima, bins, strict=True)) if optima else None
