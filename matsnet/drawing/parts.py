"""The parts of a page. Naming them needs no matplotlib."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matsnet.drawing.formats import TextTable, number

Draw = Callable[[Any], None]
"""Draws on a matplotlib figure of a given width, and sets its height."""


class Plot(NamedTuple):
    description: str
    draw: Draw
    file: str | None = None
    """If given, it is also saved as this PNG."""


@dataclass
class Section:
    title: str
    text: str = ""
    plots: Sequence[Plot] = ()
    table: TextTable | None = None
    folded: dict[str, TextTable] = field(default_factory=dict)
    """Tables that open on a click."""
    lists: dict[str, list[str]] = field(default_factory=dict)
    command: str = ""


class Page(NamedTuple):
    title: str
    subtitle: str
    answer: str
    facts: Sequence[tuple[str, str]]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    glossary: Mapping[str, str] | None = None


@dataclass
class Additions:
    """What a domain says of a run, on its page and in the terminal. What it leaves alone is said in general terms."""

    answer: str = ""
    facts: list[tuple[str, str]] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    glossary: dict[str, str] = field(default_factory=dict)
    positions: dict[str, Any] = field(default_factory=dict)
    """Where each agent is drawn."""
    shows_recommendations: bool = False
    """Whether its own sections stand in for the recommendation in each context, and for the mean reward."""
    reward_label: str = ""
    reward_file: str | None = "reward.png"
    """None leaves out the charts of reward and regret."""
    reward_note: str = ""
    """Explains the chart of the reward, which is then shown beside that of the regret too."""
    reward_level: tuple[str, float] | None = None
    """A named line across that chart."""

    def add(
        self, title: str, text: str = "", table: Mapping[str, Sequence[Any]] | None = None, plot: Draw | None = None
    ) -> None:
        """A section, whose table is given by columns."""
        rows = zip(*(table or {}).values(), strict=True)
        cells = [[number(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
        plots = [Plot(title, plot)] if plot else []
        self.sections.append(Section(title, text, plots, TextTable(list(table), cells) if table else None))
