"""Gives an experiment the statistics that its scenario's `warm_start` names."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from matsnet.coordinator.learning.learnt import NamedTable, place
from matsnet.core.errors import BadKey, InputError, counted, listed
from matsnet.core.model.statistics import Statistics
from matsnet.experiment.experiment import Experiment
from matsnet.runs.files import is_ahead_of_its_results
from matsnet.runs.learner_file import is_a_learner, unpacked
from matsnet.runs.learnt_file import LEARNT_FILE, read_learnt
from matsnet.runs.warm.reward_log import read_log
from matsnet.scenarios.reading.account import Account


def warmed(experiment: Experiment, in_journal: Callable[[Path], list[NamedTable]]) -> Experiment:
    """`in_journal` reads a run folder that has not written what it has learnt."""
    scenario, account = experiment.scenario, Account()
    if (path := scenario.warm_start) is None:
        return experiment
    if not path.exists():
        cause = f"{path} does not exist; give a run folder, a saved learner or a CSV log"
        raise scenario.error(BadKey(("warm_start",), cause))
    if path.is_dir():
        is_written = (path / LEARNT_FILE).exists() and not is_ahead_of_its_results(path)
        warm = _placed(read_learnt(path / LEARNT_FILE) if is_written else in_journal(path), path, experiment, account)
    elif path.suffix.lower() == ".json":
        warm = _placed(read_learnt(path), path, experiment, account)
    elif is_a_learner(path):
        with unpacked(path) as folder:
            tables = read_learnt(folder / LEARNT_FILE)
        warm = _placed(tables, path, experiment, account)
    else:
        warm = read_log(path, experiment, account)
    if experiment.policy.posterior == "flat" and not experiment.policy.is_central:
        experiment = experiment.warning(f"warm_start changes no choice: {experiment.policy.name} learns nothing")
    return replace(experiment, warm=warm, warm_account=account)


def _placed(tables: list[NamedTable], path: Path, experiment: Experiment, account: Account) -> dict[int, Statistics]:
    warm, kept, tried, losers = place(tables, experiment)
    if not kept:
        raise InputError(
            f"{path}: none of its {counted(tried, 'local arm')} with rewards is in this scenario; "
            "contexts, groups, agents and arms are matched by their names"
        )
    pulls = sum(sum(known.pulls) for known in warm.values())
    account.read.append(f"{path.name}: warm start from {pulls:,.0f} rewards of {counted(kept, 'local arm')}")
    if losers:
        lost = f"{counted(tried - kept, 'local arm')} of {listed(losers)}"
        account.warnings.append(f"{path.name}: ignored {lost}, which this scenario does not have")
    return warm
