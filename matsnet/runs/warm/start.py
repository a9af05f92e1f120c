"""Gives an experiment the statistics that its scenario's `warm_start` names."""

from __future__ import annotations

from pathlib import Path

from matsnet.coordinator.learning.by_names import NamedTable, named_tables, place
from matsnet.coordinator.learning.experience import statistics_of
from matsnet.coordinator.store.journal import JournalReader
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import BadKey, InputError, counted, listed
from matsnet.experiment.experiment import Experiment
from matsnet.runs.files import RUN_FILE, is_ahead_of_its_results, read_json
from matsnet.runs.learner_file import is_a_learner, saved_tables
from matsnet.runs.learnt_file import LEARNT_FILE, read_learnt
from matsnet.runs.warm.reward_log import read_log


def warmed(experiment: Experiment) -> Experiment:
    scenario, problem = experiment.scenario, experiment.problem
    if (path := scenario.warm_start) is None:
        return experiment
    with scenario.located():
        if len(problem.turns) > 1:
            raise BadKey(("warm_start",), "a run that plays its direction bins in turn cannot have one")
        if not path.exists():
            raise BadKey(("warm_start",), f"{path} does not exist; give a run folder, a saved learner or a CSV log")
    if (tables := _stored_tables(path)) is None:
        experiment.warm = read_log(path, experiment)
    else:
        experiment.warm, kept, tried, losers = place(tables, experiment)
        if not kept:
            raise InputError(
                f"{path}: none of its {counted(tried, 'local arm')} with rewards is in this scenario; "
                "contexts, groups, agents and arms are matched by their names"
            )
        pulls = sum(sum(known.pulls) for known in experiment.warm.values())
        problem.account.read.append(
            f"{path.name}: warm start from {pulls:,.0f} rewards of {counted(kept, 'local arm')}"
        )
        if losers:
            lost = f"{counted(tried - kept, 'local arm')} of {listed(losers)}"
            problem.account.warnings.append(f"{path.name}: ignored {lost}, which this scenario does not have")
    if experiment.policy.posterior == "flat" and not experiment.policy.is_central:
        experiment.warnings.append(f"warm_start changes no choice: {experiment.policy.name} learns nothing")
    return experiment


def _stored_tables(path: Path) -> list[NamedTable] | None:
    """None for a log."""
    if not path.is_dir():
        return (
            read_learnt(path) if path.suffix.lower() == ".json" else saved_tables(path) if is_a_learner(path) else None
        )
    if (path / LEARNT_FILE).exists() and not is_ahead_of_its_results(path):
        return read_learnt(path / LEARNT_FILE)
    from matsnet.runs.edits import read_past  # it builds on this file

    read_json(path / RUN_FILE)  # refuses what is no run folder
    if (past := read_past(path)) and (learnt := RunState(past.experiment, JournalReader(path)).outcome().learnt):
        return named_tables(past.experiment, statistics_of(learnt))
    raise InputError(f"{path}: this folder has no {LEARNT_FILE}, and no rounds in its journal; play its scenario again")
