"""Reads a table of joint arms that were played, and their rewards, into statistics."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from matsnet.coordinator.experience import check_rewards
from matsnet.core.errors import InputError, RunError, counted, listed
from matsnet.core.hypergraph import local_arm
from matsnet.core.statistics import Statistics
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.account import Account
from matsnet.scenarios.environment import joint_arm, new_interpreter
from matsnet.scenarios.farm.files.tabular import cells
from matsnet.scenarios.farm.files.tabular.rows import Grid, NotCsv, grids
from matsnet.scenarios.fields import find
from matsnet.scenarios.problem import Observation, Pull

ARM, REWARD, CONTEXT = "arm", "reward", "context"
_SUFFIXES = {"arm": ARM, "yaw": ARM, "reward": REWARD, "cost": REWARD, "power": REWARD}
_SUFFIXED = re.compile(rf"(.*?)[ ._-]({'|'.join(_SUFFIXES)})", re.IGNORECASE)

Column = tuple[str, str]
"""Its kind, and the name of its agent, its group or turbine, or its part of the context."""


def read_log(path: Path, experiment: Experiment) -> dict[int, Statistics]:
    """By context. What it read and skipped goes to the problem's account."""
    log, statistics, rows = _Log(path, experiment), dict[int, Statistics](), 0
    for _, number, joint, rewards in log.observations():
        context, plan, rows = experiment.contexts[number], experiment.plans[number], rows + 1
        if context.rests:
            continue
        known = statistics.get(number) or statistics.setdefault(number, Statistics(plan.starts[-1]))
        for table, start in zip(plan.tables, plan.starts, strict=False):
            if not math.isnan(reward := rewards[table.group]):
                reward = (reward - context.offset(table.group)) / context.scale
                known.add(start + local_arm(table.scope, plan.graph.sizes, joint), 1, reward, 0.0)
    if not any(any(known.pulls) for known in statistics.values()):
        raise InputError(log.first_skipped or f"{path}: there is no reward below the header")
    log.tell(rows)
    return statistics


class _Log:
    def __init__(self, path: Path, experiment: Experiment) -> None:
        problem = experiment.problem
        self._problem, self._interpreter = problem, new_interpreter(problem)
        self._names = {
            ARM: dict.fromkeys(problem.agents),
            REWARD: self._interpreter.names,
            CONTEXT: () if not problem.schedule else ("direction", "speed") if problem.farm else (CONTEXT,),
        }
        self._grid = max(grids(path, None, opened := Account()), key=self._fit)
        problem.account.assumed += opened.assumed  # a run keeps the statistics, and so no copy of the file
        self._header, self._titles = self._header_of(self._grid)
        self._columns = self._find_columns()
        self._counts: Counter[str] = Counter()
        self.first_skipped = ""

    def observations(self) -> Iterator[Observation]:
        texts = chain.from_iterable(
            (text for (kind, _), text in row.items() if kind == REWARD or cells.is_number(text))
            for _, row in self._rows()
        )
        self._decimal, doubtful = cells.decimal_mark(texts, self._grid.delimiter)
        if doubtful:
            self._problem.account.assumed.append(
                f"{self._grid.name}: '{self._decimal}' is a decimal mark, as in {doubtful}"
            )
        for number, row in self._rows():
            try:
                if observation := self._observation(number, row):
                    yield observation
            except (ValueError, RunError) as error:
                raise InputError(f"{self._grid.where(number)}: {error}") from None

    def tell(self, rows: int) -> None:
        account, name = self._problem.account, self._grid.name
        gaps = f", in which {self._counts['gaps']:,} of the rewards are missing" if self._counts["gaps"] else ""
        account.read.append(f"{name}: warm start from {counted(rows, 'row')}{gaps}")
        used = self._columns.values()
        if others := [f"'{title}'" for place, title in enumerate(self._titles) if title and place not in used]:
            account.read.append(f"{name}: ignored the column{'s' * (len(others) > 1)} {listed(others, 40)}")
        if absent := [each for each in self._names[REWARD] if (REWARD, each) not in self._columns]:
            account.warnings.append(f"{name}: there is no column of rewards for {listed(absent)}")
        if self.first_skipped:
            account.warnings.append(
                f"skipped {counted(self._counts['skipped'], 'row')}; the first is {self.first_skipped}"
            )

    def _observation(self, number: int, row: Mapping[Column, str]) -> Observation | None:
        """None if its context or joint arm is not one of the scenario's."""
        readings = {name: self._number(text, name) for (kind, name), text in row.items() if kind == REWARD}
        wind = self._problem.farm and {
            name: self._number(text, name) for (kind, name), text in row.items() if kind == CONTEXT
        }
        try:
            context = self._interpreter.context(wind or row[CONTEXT, CONTEXT]) if self._problem.schedule else 0
            graph = self._problem.contexts[context].graph
            options = zip(graph.agents, graph.arms, strict=True)
            arms = {name: self._arm(row[ARM, name], arms) for name, arms in options if (ARM, name) in row}
            joint = joint_arm(graph, arms)
        except ValueError as error:
            self._counts["skipped"] += 1
            self.first_skipped = self.first_skipped or f"{self._grid.where(number)}: {error}"
            return None
        wanted = {name: readings[name] for name in self._interpreter.wanted(context) if name in readings}
        self._counts["gaps"] += sum(map(math.isnan, wanted.values()))
        observation, _ = self._interpreter.paid(Pull(0, 0, context, joint), wanted)
        check_rewards(graph, observation.rewards)
        return observation

    def _arm(self, text: str, arms: Sequence[object]) -> object:
        unquoted = text.removeprefix("'")  # which keeps a spreadsheet from taking it for a formula
        number = None if text in arms or unquoted in arms else cells.number_and_unit(text, self._decimal)
        return number[0] if number and number[1] in ("", "°") else text if text in arms else unquoted

    def _number(self, text: str, name: str) -> float:
        if cells.is_gap(text):
            return math.nan
        if text.lower() in ("true", "false"):
            return float(text.lower() == "true")
        if (number := cells.number_and_unit(text, self._decimal)) is None or number[1]:
            raise ValueError(f"{name} is {text[:40]!r}, not a number")
        return number[0]

    def _rows(self) -> Iterator[tuple[int, dict[Column, str]]]:
        width = len(self._titles)
        for number, row in self._grid.rows():
            texts = list(map(cells.clean, row))
            if number <= self._header or texts == self._titles:
                continue
            if any(texts[width:]):
                raise InputError(f"{self._grid.where(number)}: {len(row)} values under {width} column names")
            texts += [""] * (width - len(texts))
            yield number, {column: texts[place] for column, place in self._columns.items()}

    def _meanings(self, title: str) -> list[Column]:
        found = [(kind, name) for kind, names in self._names.items() if (name := find(title, names))]
        if not found and (parts := _SUFFIXED.fullmatch(title)):
            kind = _SUFFIXES[parts[2].lower()]
            return [(kind, name) for name in filter(None, [find(parts[1], self._names[kind])])]
        return found

    def _header_of(self, grid: Grid) -> tuple[int, list[str]]:
        """Its first row that is not a remark, or Excel's note of the delimiter."""
        try:
            rows = ((number, list(map(cells.clean, row))) for number, row in grid.rows())
            return next(
                (each for each in rows if not each[1][0].startswith(("#", "sep=")) or self._meanings(each[1][0])),
                (0, []),
            )
        except NotCsv:
            return 0, []

    def _fit(self, grid: Grid) -> int:
        return sum(bool(self._meanings(title)) for title in self._header_of(grid)[1])

    def _find_columns(self) -> dict[Column, int]:
        where, columns = self._grid.where(self._header or None), dict[Column, int]()
        meanings = list(map(self._meanings, self._titles))
        certain = {found[0] for found in meanings if len(found) == 1}
        for place, (title, found) in enumerate(zip(self._titles, meanings, strict=True)):
            if len(found) > 1 and len(found := [each for each in found if each not in certain]) != 1:
                raise InputError(
                    f"{where}: '{title}' could be arms or rewards; write '{title} arm' or '{title} reward'"
                )
            if found and columns.setdefault(found[0], place) != place:
                raise InputError(f"{where}: two columns give the {found[0][0]} of '{found[0][1]}'")
        choosers = {
            name
            for each in self._problem.contexts
            for name, size in zip(self._problem.agents, each.graph.sizes, strict=True)
            if size > 1
        }
        needed = [(ARM, name) for name in self._problem.agents if name in choosers] + [
            (CONTEXT, name) for name in self._names[CONTEXT]
        ]
        if absent := [name for kind, name in needed if (kind, name) not in columns]:
            also = " and for the context" if self._problem.schedule else ""
            raise InputError(
                f"{where}: a log needs a column for each agent's arm{also}; there is none for {listed(absent)}"
            )
        if not any(kind == REWARD for kind, _ in columns):
            raise InputError(f"{where}: no column has rewards; name each after one of {listed(self._names[REWARD])}")
        return columns
