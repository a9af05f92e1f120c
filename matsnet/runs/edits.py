"""Opens a run folder's journal, and carries it over if the folder's scenario has been edited since."""

from __future__ import annotations

import hashlib
import json
import logging
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from matsnet.coordinator.store.carry_over import carry_over
from matsnet.coordinator.store.journal import JOURNAL_FILE, Journal, JournalReader, read_header
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import BadKey, InputError, RunError, listed
from matsnet.core.process.files import write_file, write_json
from matsnet.core.records import from_plain, to_plain
from matsnet.experiment.experiment import Experiment, Source
from matsnet.experiment.policy import Policy
from matsnet.runs.files import RUN_FILE, SUMMARY_FILE, read_json, reading
from matsnet.runs.folder import SCENARIO_FILE
from matsnet.runs.warm.start import warmed
from matsnet.scenarios.loading.scenario import Scenario, earlier_scenario, load_scenario
from matsnet.scenarios.reading.yaml_file import dump_yaml, read_yaml

log = logging.getLogger("matsnet")

EARLIER_SCENARIO_FILE, BACKUP_FILE = "scenario.old.yaml", "journal.before-edit.bin"
EDITS_KEPT = 20
_WORDS = {"name", "description"}
"""The keys that change no round."""


@dataclass
class Past:
    """What a folder's journal was played under."""

    folder: Path
    data: Any
    policy: Policy | None
    """None if the scenario says all its values, as the first release read it."""
    source: Source

    @cached_property
    def edited(self) -> bool:
        return json.dumps(self.data) != json.dumps(_scenario_data(self.folder))

    @cached_property
    def scenario(self) -> Scenario:
        return earlier_scenario(self.data, self.folder)

    @cached_property
    def experiment(self) -> Experiment:
        """Enough to read the journal with, and not to play."""
        experiment = warmed(Experiment(self.scenario, self.policy, released=True))
        if self.source is not Source.SIMULATION:
            experiment.leave_simulation(self.source)
        return experiment

    def changed_keys(self, scenario: Scenario) -> list[str]:
        was, now = (each.settings.model_dump() for each in (self.scenario, scenario))
        return [key for key in now if json.dumps(was[key]) != json.dumps(now[key])]

    def continued_as(self, scenario: Scenario) -> Experiment:
        """A run keeps the policy's values that it began with, unless an edit touches the keys that they come from."""
        changed = set(self.changed_keys(scenario) if self.edited else ())
        released = "policy" not in changed and (self.policy is None or self.policy == self.policy.as_released())
        policy = None if changed & {"policy", "coordination", "wind_farm"} else self.policy
        return Experiment(scenario, policy, released=released)


def read_past(folder: Path) -> Past | None:
    """None if the run has not begun."""
    header = read_header(folder)
    if header is None:
        return None
    with reading(folder):
        if header.format >= 3:
            text, policy, source = header.basis
            return Past(folder, json.loads(text), from_plain(Policy, policy), Source(source))
        start = read_json(folder / RUN_FILE) if (folder / RUN_FILE).exists() else {}
        source = Source.ENVIRONMENT if start.get("own_environment") else Source.SIMULATION
        policy = from_plain(Policy, start["policy"]) if "policy" in start else None
    for data in _guesses(folder):
        if hashlib.sha256(json.dumps(data).encode()).hexdigest() == header.basis:
            return Past(folder, data, policy, source)
    raise InputError(
        f"{folder / JOURNAL_FILE}: the scenario has changed, and this journal is from an older matsnet that kept no "
        f"copy of it; put the scenario as it was beside it, as {EARLIER_SCENARIO_FILE}"
    )


def _guesses(folder: Path) -> Iterator[Any]:
    """What the scenario may have been, for a journal that has only its hash."""
    yield (data := _scenario_data(folder))
    if (folder / EARLIER_SCENARIO_FILE).exists():
        yield read_yaml(folder / EARLIER_SCENARIO_FILE).data
    finished = {"rounds": read_json(folder / SUMMARY_FILE).get("rounds")} if (folder / SUMMARY_FILE).exists() else {}
    for guess in (data | finished, data):
        yield guess
        yield {key: value for key, value in guess.items() if key != "description"}


def _scenario_data(folder: Path) -> Any:
    return read_yaml(folder / SCENARIO_FILE).data


def is_complete(folder: Path) -> bool:
    """Whether there is nothing left to play or to carry over."""
    summary = read_json(folder / SUMMARY_FILE) if (folder / SUMMARY_FILE).exists() else {}
    if summary.get("status") != "complete":
        return False
    if past := read_past(folder):
        return not past.edited
    asked = _scenario_data(folder).get("rounds") if (folder / SCENARIO_FILE).exists() else None
    if asked in (None, summary["rounds"]):
        return True
    if read_json(folder / RUN_FILE).get("own_environment"):
        raise InputError(f"{folder}: this run cannot be given more rounds, since its {JOURNAL_FILE} is gone")
    return False


def set_rounds(folder: Path, rounds: int | str) -> None:
    """Edits the scenario file as a person would, keeping its comments."""
    path, header = folder / SCENARIO_FILE, read_header(folder)
    value = load_scenario(path, {"rounds": rounds}).settings.rounds
    if header and header.format < 3 and (past := read_past(folder)):
        write_file(folder / EARLIER_SCENARIO_FILE, dump_yaml(past.data))
    text, found = re.subn(rb"(?m)^rounds: *\w+", f"rounds: {value}".encode(), path.read_bytes())
    write_file(path, text if found == 1 else dump_yaml(_scenario_data(folder) | {"rounds": value}))


def open_journal(folder: Path, experiment: Experiment, past: Past | None) -> Journal:
    basis = json.dumps(experiment.scenario.written if past else _scenario_data(folder))
    journal = Journal(folder, [basis, to_plain(experiment.policy), str(experiment.source)])
    try:
        if past and past.edited:
            _carry_over(journal, past, experiment)
        elif past:
            _mark_as_running(folder)
    except BaseException:
        journal.close()
        raise
    return journal


def _carry_over(journal: Journal, past: Past, experiment: Experiment) -> None:
    folder, changed = past.folder, past.changed_keys(experiment.scenario)
    old, keys = RunState(past.experiment, JournalReader(folder)), set(changed) - _WORDS
    single = all(each.trials == len(each.problem.turns) == 1 for each in (past.experiment, experiment))
    if keys and experiment.simulated and (not old.pulls or (keys == {"rounds"} and not single)):
        told, state, lost = "it is simulated, so it is played from its start", RunState(experiment), False
    elif "warm_start" in keys and not old.pulls:
        told, state, lost = "no round had been played", RunState(experiment), False
    else:
        _refuse_if_impossible(old, experiment, sorted(keys) if not single else [])
        state, told, lost = carry_over(old, experiment)
    if lost:
        try:
            shutil.copyfile(journal.path, folder / BACKUP_FILE)
        except OSError as error:
            raise RunError(f"{folder / BACKUP_FILE}: cannot be written: {error.strerror}") from None
        told += f"; {BACKUP_FILE} is the journal as it was"
    if changed:
        note = f"{listed(changed)} edited after {old.records[0].save().played:,} rounds: {told}"
        state.edits = [*state.edits, note][-EDITS_KEPT:]
        log.log(logging.WARNING if lost else logging.INFO, "%s", note)
    _mark_as_running(folder)
    journal.compact(state.save())


def _mark_as_running(folder: Path) -> None:
    """So that, after a crash, the summary of an earlier start is not taken for the last word."""
    if (folder / SUMMARY_FILE).exists():
        write_json(folder / SUMMARY_FILE, read_json(folder / SUMMARY_FILE) | {"status": "running"}, indent=2)


def _refuse_if_impossible(old: RunState, experiment: Experiment, fixed_keys: list[str]) -> None:
    was, now, played = old.experiment.problem, experiment.problem, old.experience.played[0]
    if fixed_keys:
        place, cause = fixed_keys[0], "cannot be edited in a run of several trials or direction bins in turn"
    elif old.pulls and old.experiment.scenario.settings.warm_start != experiment.scenario.settings.warm_start:
        place, cause = "warm_start", "cannot be edited once rounds have been played"
    elif now.rounds < played:
        place, cause = "rounds", f"{played:,} rounds have been played already"
    elif was.measures != now.measures:
        place, cause = "wind_farm", "a run cannot change between a farm in changing wind and any other problem"
    else:
        return
    with experiment.scenario.located():
        raise BadKey((place,), f"{cause}; undo the edit, or start a new run")
