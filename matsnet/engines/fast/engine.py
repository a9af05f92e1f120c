"""The fast engine: no messages, compiled choices, and trials on every core."""

from __future__ import annotations

import math
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from matsnet.coordinator.books import Books
from matsnet.coordinator.experiment import Experiment
from matsnet.coordinator.outcome import Outcome, new_scorecards
from matsnet.coordinator.scorecard import Scorecard
from matsnet.coordinator.tally import Tally
from matsnet.core.errors import RunError
from matsnet.core.statistics import Statistics
from matsnet.engines.fast.compiler import compiled
from matsnet.engines.fast.plants import CompiledPlant, compiled_plant
from matsnet.engines.fast.player import Layout, Player
from matsnet.engines.fast.rounds import Progress, Rules, make_play
from matsnet.engines.job import Job

CHUNK_VALUES = 2_000_000
"""Compiled code returns after working out this many, which bounds memory and keeps Ctrl-C prompt."""


def run(job: Job) -> Outcome:
    experiment = job.experiment
    layouts = [Layout(experiment, context) for context in range(len(experiment.contexts))]
    plant = compiled_plant(experiment.plant(0), experiment.plans[0]) if len(layouts) == 1 else None
    return _CompiledRun(job, layouts[0], plant).run() if plant else _run_pulling_in_python(job, layouts)


def _charge_planned_traffic(tally: Tally, experiment: Experiment) -> None:
    """What the protocol would have sent. MAUCE is central, and has no protocol."""
    for context, sweeps in tally.sweeps.items() if experiment.policy.name != "mauce" else ():
        for sender, receiver, code, size, times in experiment.sweep_messages(context, sweeps // experiment.trials // 2):
            tally.charge((sender, receiver, code), (sweeps * times, sweeps * times * size, 0, 0))


class _CompiledRun:
    def __init__(self, job: Job, layout: Layout, plant: CompiledPlant) -> None:
        self._job, self._layout, self._plant = job, layout, plant
        context, policy, plan = job.experiment.contexts[0], job.experiment.policy, layout.plan
        self._rules = Rules(
            context.rounds,
            float(policy.hold),
            policy.max_hold,
            context.optimum.value if context.optimum else math.nan,
            float(context.scale),
            np.array(context.offsets or [0.0] * len(plan.tables), np.float64),
            np.argsort([table.group for table in plan.tables]).astype(np.uint32),
        )
        self._play = compiled(make_play(layout.choose, plant.pay))
        self._chunk = max(1, CHUNK_VALUES // max(len(layout.tree.blank), 100))
        self._first_trial = Statistics(plan.starts[-1])
        self._lock = threading.Lock()
        self._pulls = 0

    def run(self) -> Outcome:
        job, experiment, tally = self._job, self._job.experiment, Tally()
        cards = new_scorecards(experiment)
        self._trial(0, None)
        started = time.perf_counter()
        with ThreadPoolExecutor(job.jobs or _cores()) as threads:
            try:
                tally.sweeps[0] = sum(threads.map(self._trial, range(len(cards)), cards))
            except BaseException:
                job.stop.set()
                raise
        tally.loop_seconds = time.perf_counter() - started
        _charge_planned_traffic(tally, experiment)
        return Outcome(cards, [self._first_trial], tally)

    def _trial(self, trial: int, card: Scorecard | None) -> int:
        """Returns its sweeps. With no card it plays nothing, and only has the code compiled."""
        if self._job.stop.is_set():
            return 0
        layout, rules, groups = self._layout, self._rules, len(self._rules.offsets)
        statistics = self._first_trial if trial == 0 else Statistics(len(layout.table_of))
        player = Player(layout, trial, statistics)
        progress = Progress(np.zeros(4, np.int64), np.zeros((groups, 3)), np.zeros(groups))
        fixed = self._plant.truth, self._plant.keys(trial), rules, progress
        while True:
            wanted = min(self._chunk, rules.rounds - card.played) if card else 0
            joint_arms, scores = np.empty((wanted, len(layout.tree.nodes)), np.uint16), np.empty((2, wanted))
            done = self._play(layout.tree, player.choice, player.arms, player.settings, *fixed, joint_arms, scores)
            if done < wanted:
                player.make_room()
            if card and done:
                card.extend(joint_arms[:done], scores[:, :done])
                with self._lock:
                    self._pulls += done
                    self._job.progress(self._pulls)
            if not card or card.played == rules.rounds or self._job.stop.is_set():
                return int(progress.counts[0])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_pulling_in_python(job: Job, layouts: list[Layout]) -> Outcome:
    books, failure = Books(job.experiment, job.journal), None
    try:
        while not (books.complete or job.stop.is_set()):
            _play_episode(job, books, layouts[books.episode.settings.context])
            if books.ledger.complete:
                books.next_episode()
    except RunError as error:
        failure = error
    outcome = books.outcome()
    outcome.failure = failure
    _charge_planned_traffic(outcome.tally, job.experiment)
    return outcome


def _play_episode(job: Job, books: Books, layout: Layout) -> None:
    ledger, plant = books.ledger, job.experiment.plant(layout.context)
    players = [
        Player(layout, trial, ledger.statistics, index)
        for index, trial in enumerate(books.episode.settings.trial_numbers)
    ]
    players[0].choose(ledger.sweep, ledger.played[0])  # compiles before the clock starts
    started = time.perf_counter()
    while not (ledger.complete or job.stop.is_set()):
        if not ledger.holding:
            proposed = [
                player.choose(ledger.sweep, played) for player, played in zip(players, ledger.played, strict=True)
            ]
            arms, declined = layout.plan.graph.vetted(proposed, ledger.arms)
            books.sweep(arms, [], (0.0, 0.0, 0, declined, 0))
        books.round(plant.pull(ledger.due()))
        if books.checkpoint_due:
            books.checkpoint()
        job.progress(books.pulls)
    books.spend(time.perf_counter() - started)
