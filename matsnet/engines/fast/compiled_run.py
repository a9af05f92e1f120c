"""A run whose every round is played in compiled code, with trials on every core."""

from __future__ import annotations

import math
import os
import threading
import time
from array import array
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from matsnet.coordinator.experience import Learnt
from matsnet.coordinator.network_counts import NetworkCounts
from matsnet.coordinator.outcome import Outcome, new_records
from matsnet.coordinator.trial_record import TrialRecord
from matsnet.core.statistics import Statistics
from matsnet.engines.fast.compiler import compiled
from matsnet.engines.fast.player import Layout, padded
from matsnet.engines.fast.rounds import (
    CONTEXT,
    Stage,
    Trial,
    a_drawn_stage,
    credit,
    make_play,
    stage_in,
    the_only_stage,
)
from matsnet.engines.fast.tree import Array
from matsnet.engines.fast.worlds import CompiledWorld
from matsnet.engines.job import Job
from matsnet.scenarios.schedule import WeightedSchedule

CHUNK_VALUES = 2_000_000
"""Compiled code returns after working out this many, which bounds memory and keeps Ctrl-C prompt."""


class CompiledRun:
    def __init__(self, job: Job, world: CompiledWorld) -> None:
        self._job, self._world = job, world
        experiment = job.experiment
        contexts, plans, schedule = experiment.contexts, experiment.plans, experiment.problem.schedule
        self._layout = layout = Layout(experiment, range(len(contexts)))
        self._changing = schedule is not None
        self._schedule = schedule if isinstance(schedule, WeightedSchedule) else WeightedSchedule([1], 0)
        self._shares = np.array(self._schedule.ends), np.array(self._schedule.starts, np.uint16)
        self._contexts = np.zeros(len(contexts), CONTEXT)
        self._contexts["optimum"] = [context.optimum.value if context.optimum else math.nan for context in contexts]
        self._contexts["scale"] = [context.scale for context in contexts]
        self._offsets = padded([each.offsets or [0.0] * len(each.graph.groups) for each in contexts], np.float64)
        self._table_of_group = padded([np.argsort([table.group for table in plan.tables]) for plan in plans], np.uint32)
        self._play = compiled(make_play(layout.choose, world.pay, a_drawn_stage if schedule else the_only_stage))
        self._chunk = max(1, CHUNK_VALUES // max(layout.tree.blank.shape[1], 100))
        self._learnt: dict[int, Learnt] = {}
        self._lock = threading.Lock()
        self._pulls = 0

    def run(self) -> Outcome:
        job, counts, records = self._job, NetworkCounts(), new_records(self._job.experiment)
        self._play(*self._begin(0), np.empty((0, 1), np.uint16), np.empty((2, 0)))  # compiles before the clock starts
        started = time.perf_counter()
        with ThreadPoolExecutor(job.jobs or _cores()) as threads:
            try:
                sweeps = np.sum(list(threads.map(self._trial, range(len(records)), records)), axis=0)
            except BaseException:
                job.stop.set()
                raise
        counts.loop_seconds = time.perf_counter() - started
        counts.sweeps.update(dict(enumerate(sweeps.tolist())))
        return Outcome(records, self._learnt, counts)

    def _begin(self, number: int) -> tuple[Stage, Trial]:
        experiment, players = self._job.experiment, self._layout.players(number)
        held = np.zeros((*self._offsets.shape, 3))
        stage = Stage(players, self._world.truth, self._offsets, self._table_of_group, held)
        if not self._changing:
            stage = Stage(self._layout.only(players), self._world.truth, *(rows[0] for rows in stage[2:]))
        return stage, Trial(
            rounds=experiment.problem.rounds,
            hold=float(experiment.policy.hold),
            max_hold=experiment.policy.max_hold,
            clock=np.zeros(2, np.int64),
            contexts=self._contexts.copy(),
            reward_keys=self._world.keys(number),
            rewards=np.zeros(self._offsets.shape[1]),
            context_key=np.uint64(self._schedule.key(number)),  # type: ignore[arg-type]
            context_ends=self._shares[0],
            context_starts=self._shares[1],
        )

    def _trial(self, number: int, record: TrialRecord) -> Array:
        """Returns its sweeps in each context."""
        if self._job.stop.is_set():
            return self._contexts["sweeps"]
        stage, trial = self._begin(number)
        while record.played < trial.rounds and not self._job.stop.is_set():
            wanted = min(self._chunk, trial.rounds - record.played)
            joint_arms, scores = np.empty((wanted, record.columns), np.uint16), np.empty((2, wanted))
            done = self._play(stage, trial, joint_arms, scores)
            if done < wanted:
                stage = stage._replace(player=self._layout.with_room(stage.player))
            if done:
                record.extend(joint_arms[:done], scores[:, :done])
                with self._lock:
                    self._pulls += done
                    self._job.progress(self._pulls)
        if number == 0:
            self._keep_what_was_learnt(stage, trial)
        return trial.contexts["sweeps"]

    def _keep_what_was_learnt(self, stages: Stage, trial: Trial) -> None:
        for number, (context, plan) in enumerate(zip(trial.contexts, self._layout.plans, strict=True)):
            stage = stage_in(stages, number) if self._changing else stages
            for group in range(len(plan.tables)) if context["left"] else ():
                credit(stage, group, *stage.held[group])
            arms, known = stage.player.arms, Statistics(0)
            columns = (array("d", column[: plan.starts[-1]]) for column in (arms.pulls, arms.means, arms.squares))
            known.pulls, known.means, known.squares = columns
            if context["played"]:
                self._learnt[number] = Learnt(known, int(context["played"]))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
