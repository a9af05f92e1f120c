"""What a column's title says: its quantity, and perhaps a unit, a height, a statistic and a sensor."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from matsnet.scenarios.domains.wind.files.units import FORCE, LENGTH, POWER, Kind, factor

DEVIATION = "deviation"
_STATISTICS = {
    DEVIATION: r"(standard|std?)[ .]*dev(iation)?|std|sd|sigma|deviation|dispersion",
    "extreme": r"max(imum)?|min(imum)?|gust|peak",
    "": r"avg|ave|average|mean|smp|w ?vc|wvt",
}
_HEIGHT = re.compile(r"(\d+(?:\.\d+)?) ?(m|ft|met(?:er|re)s?)(?=[nsewab]{0,2}\b)(?! ?/| per\b)")
_BARE_HEIGHT = re.compile(r"(?<!ch )(?<!channel )(?<!mast )(?<![\d.])([1-9]\d|[1-3]\d\d)(\.\d+)?(?![\d.])")
_REMARKS = re.compile(
    r"\b(\d+ ?min(ute)?s?|0 ?(-|to|\.\.) ?(1|100|359|360)|(utm|wgs|etrs|nad|ed|gda|mga|osgb|epsg|zone|sweref|itm|bng|rd"
    r"|gk|lambert|rgf|dhdn|nztm|sirgas|lv|euref)([ :-]*\d+( ?[a-z]\b)?)*)\b"
)
_ASIDE = re.compile(r"[(\[{](.*?)[)\]}]")
_LONGEST_TITLE = 120


class Quantity(NamedTuple):
    key: str
    """As in the scenario key `columns`."""
    spellings: str
    """Without their spaces, the likeliest first."""
    kind: Kind | None = None
    """None for text, and for numbers whose unit does not matter."""
    labels: str = ""
    """Words that may stand beside the spelling without making it something else."""
    on_a_mast: bool = False
    """Whether a title may give a height and a statistic."""
    statistic: str = ""
    numeric: bool = True

    @property
    def name(self) -> str:
        return self.key.replace("_", " ")


class Title(NamedTuple):
    text: str
    below: tuple[str, ...] = ()
    """Its cells in further header rows."""

    @property
    def whole(self) -> str:
        return " ".join([self.text, *(f"({cell})" for cell in self.below)])


class Column(NamedTuple):
    place: int
    title: str
    quantity: Quantity
    units: tuple[str, ...] = ()
    """Each that the header gives, known or not."""
    height: float | None = None
    labels: tuple[str, ...] = ()
    rank: tuple[bool, int] = (False, 0)
    """The lowest is the likeliest."""
    implied_unit: str = ""
    """What its numbers are in if they have no unit, where that is not our own."""


def recognise(place: int, title: Title, quantity: Quantity) -> Column | None:
    """None unless every word of the title is accounted for."""
    letters = "".join(filter(str.isalpha, _ASIDE.sub("", title.text[:_LONGEST_TITLE]).casefold()))
    spellings = quantity.spellings.split()
    if len(title.text) > _LONGEST_TITLE or not any(each[:2] in letters for each in spellings):
        return None  # most cells that are searched for a header end here
    text, asides, height, statistic = _taken_apart(title, quantity)
    words = _words(text)
    if statistic != quantity.statistic:
        return None
    for start in range(len(words)):
        for end in range(len(words), start, -1):
            spelling = "".join(filter(str.isalnum, words[start:end]))
            if spelling in spellings and (rest := _unit_and_labels(words[end:], quantity)):
                labels = (*words[:start], *rest[1])
                rank = bool(labels or height or not words[start].isalnum()), spellings.index(spelling)
                return _with_asides(Column(place, title.text, quantity, rest[0], height, labels, rank), asides)
        if not _is_label(words[start], quantity):
            break
    return None


def as_named(place: int, title: Title, quantity: Quantity) -> Column:
    """A column that the user has chosen, with whatever unit and height its title shows."""
    if column := recognise(place, title, quantity):
        return column
    text, asides, height, _ = _taken_apart(title, quantity)
    words = _words(text[:_LONGEST_TITLE])
    endings = (" ".join(words[start:]) for start in range(1, len(words)) if not _is_label(words[start], quantity))
    units = next(((unit,) for unit in endings if quantity.kind and factor(unit, quantity.kind)), ())
    return _with_asides(Column(place, title.text, quantity, units, height), asides)


def with_heights_by_likeness(columns: Sequence[Column]) -> list[Column]:
    """A bare number that is very low or high is a height too, in a title that is otherwise like one with a height."""
    alike: dict[tuple[str, ...], dict[Column, float]] = {}
    for column in columns:
        if len(parts := re.split(r"(\d+(?:\.\d+)?)", column.title, maxsplit=1)) > 1:
            alike.setdefault((parts[0], parts[2]), {})[column] = float(parts[1])
    heights: dict[Column, float] = {}
    for numbers in alike.values():
        counts_sensors = any(number + 1 in numbers.values() for number in numbers.values())
        if any(column.height == number for column, number in numbers.items()) and not counts_sensors:
            heights |= {column: number for column, number in numbers.items() if number and not column.height}
    return [
        column._replace(height=heights[column], labels=tuple(each for each in column.labels if not each.isdecimal()))
        if column in heights
        else column
        for column in columns
    ]


def resembles(title: Title, quantity: Quantity) -> bool:
    words = _words(_plain(title.text[:_LONGEST_TITLE]))
    return any(each in words or (len(each) > 3 and each in "".join(words)) for each in quantity.spellings.split())


def _taken_apart(title: Title, quantity: Quantity) -> tuple[str, list[str], float | None, str]:
    """The title without its brackets; what they and the rows below hold; the height; and the statistic."""
    asides = [*_ASIDE.findall(title.text), *(cell.strip("()[]{}") for cell in title.below)]
    parts = [_plain(part[:_LONGEST_TITLE]) for part in (_ASIDE.sub(" ", title.text), *asides)]
    height, statistic = None, ""
    if quantity.on_a_mast:
        for name, pattern in _STATISTICS.items():
            without = [re.sub(rf"\b({pattern})\b", " ", part) for part in parts]
            statistic, parts = statistic or name * (without != parts), without
        for index, part in enumerate(parts):
            if height is None and (found := _HEIGHT.search(part)) and float(found[1]):
                height = float(found[1]) * (factor(found[2], LENGTH) or 1.0)
                parts[index] = _HEIGHT.sub(" ", part, 1)
        if height is None and (found := _BARE_HEIGHT.search(parts[0])):
            height, parts[0] = float(found[0]), _BARE_HEIGHT.sub(" ", parts[0], 1)
    return parts[0], parts[1:], height, statistic


def _plain(text: str) -> str:
    """In lower case, with spaces between its words, and `m s-1` as `m/s`."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("_", " ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=\d)", " ", text).casefold()
    text = re.sub(r"\b(k?m|ft)[ .·*]?(s|sec|h|hr)(\^|\*\*)?-1\b", r"\1/\2", text)
    text = re.sub(r"(?<=[a-z])(std|avg|max)\b", r" \1", re.sub(r"(?<=\d),(?=\d)", ".", text))
    return _REMARKS.sub(" ", text)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?|[/%°‰]", text)


def _is_label(word: str, quantity: Quantity) -> bool:
    return word in ("/", "in") or word in quantity.labels.split() or (quantity.on_a_mast and word.isdecimal())


def _unit_and_labels(words: Sequence[str], quantity: Quantity) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    kind = quantity.kind
    spans = [(start, start + length) for length in range(len(words), 0, -1) for start in range(len(words) - length + 1)]
    # `W` is west to a longitude and watts to a power.
    unit_first = kind in (POWER, FORCE) or list(words) == ["in"]
    for start, end in [*spans, (0, 0)] if unit_first else [(0, 0), *spans]:
        unit, others = " ".join(words[start:end]), (*words[:start], *words[end:])
        if all(_is_label(word, quantity) for word in others) and (not unit or (kind and factor(unit, kind))):
            return (unit,) if unit else (), tuple(word for word in others if word not in ("/", "in"))
    return None


def _with_asides(column: Column, asides: Sequence[str]) -> Column:
    for aside in asides if column.quantity.kind else ():
        words = _words(aside)
        scaled = len(words) > 1 and any(word[0].isdecimal() for word in words)  # such as `0.1 m/s`
        units, labels = (not scaled and _unit_and_labels(words, column.quantity)) or ((" ".join(aside.split()),), ())
        column = column._replace(units=column.units + units, labels=column.labels + labels)
    return column
