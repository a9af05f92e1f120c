"""The errors a user is meant to read."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class MatsnetError(Exception):
    """Base of every error whose message alone tells the user what to do."""


class InputError(MatsnetError):
    """A file, key or option is wrong. The command line exits with 2."""


class RunError(MatsnetError):
    """The run could not go on. The command line exits with 1."""

    result: Any = None
    """The `Result` of the rounds played before the failure, if there were any."""


class CannotPlay(RunError):
    """An agent cannot play its part, and starting it again would not help."""


class OlderAgent(RunError):
    """An agent of protocol version 1 has joined a run that could be played as its release played it."""


class Overdue(RunError):
    """A function of the user's has not returned within its time limit."""


class Abandoned(Overdue):
    """A function of the user's had not returned when the run was told to stop."""


class Refused(InputError):
    """The coordinator will not let an agent take part as it was started."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the run. The command line exits with 130."""

    result: Any = None
    """The `Result` of the rounds played before the interruption, if there were any."""


class BadKey(InputError):
    """A scenario key has a wrong value. The loader turns `place` into a file and a line."""

    def __init__(self, place: tuple[str | int, ...], cause: str) -> None:
        super().__init__(cause)
        self.place = place
        self.cause = cause


class BadMessage(ValueError):
    """A message failed a check. It is counted and ignored."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """The end of an error about an unknown word: the nearest known one, or else the choices."""
    choices = {str(choice).casefold(): str(choice) for choice in known}
    if nearest := get_close_matches(str(word).casefold(), choices, n=1):
        return f"did you mean '{choices[nearest[0]]}'?"
    return f"expected one of {listed(choices.values(), 20)}"


def printable(text: str) -> str:
    """Text from another machine, made safe for a terminal and a log."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def listed(names: Iterable[str], most: int = 8) -> str:
    everyone = list(names)
    return ", ".join(everyone[:most]) + (f" and {len(everyone) - most:,} more" if len(everyone) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
