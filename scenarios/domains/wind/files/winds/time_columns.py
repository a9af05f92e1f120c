"""Finds the columns that hold the times of a series."""

import re

from matsnet.scenarios.domains.wind.files.tabular.header import Header
from matsnet.scenarios.domains.wind.files.tabular.table import Table
from matsnet.scenarios.domains.wind.files.tabular.titles import Column, Quantity
from matsnet.scenarios.domains.wind.files.units import DURATION, factor
from matsnet.scenarios.domains.wind.files.winds.times import DATE, Clock, read_clock

TIME = Quantity(
    "time",
    "timestamp datetime dateandtime time date unixtime epoch minute minutes second seconds hour t",
    labels="utc gmt local start end s min h",
    numeric=False,
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?", re.IGNORECASE)
_PARTS = r"#?(year|yr|yy|yyyy)", r"month|mo|mm", r"day|dy|dd", r"hour|hr|hh", r"minute|min|mn|mm"


def time_columns(header: Header) -> list[Column]:
    """One; or a date and a time of day; or a year, a month, a day and so on."""

    def at(place: int) -> Column:
        return Column(place, header.titles[place].text, TIME)

    if "time" in header.named:
        return header.candidates(TIME)[:1]
    first = header.first_row[: len(header.titles)]
    if dates := [place for place, cell in enumerate(first) if DATE.match(cell) and not _is_version(cell)]:
        clocks = [place for place, cell in enumerate(first) if _CLOCK.fullmatch(cell)]
        whole = ":" in first[dates[0]] and not first[dates[0]].endswith("T00:00:00")
        return [at(place) for place in dates[:1] + clocks[: not whole]]
    titles = [title.text.lower() for title in header.titles]
    for start in range(len(titles)):
        fits = [bool(re.fullmatch(part, title)) for part, title in zip(_PARTS, titles[start:], strict=False)]
        if (count := [*fits, False].index(False)) >= 3:
            return [at(start + offset) for offset in range(count)]
    return [column for column in header.candidates(TIME) if column.title != "T"][:1]  # that is a temperature


def clock_of(table: Table, columns: list[Column]) -> Clock:
    parts = [table.texts(column) for column in columns]
    if len(parts) > 2:
        zeros = [["0"] * len(table)] * (len(_PARTS) - len(parts))
        rows = zip(*parts, *zeros, strict=True)
        return read_clock(["{:0>4}-{:0>2}-{:0>2} {:0>2}:{:0>2}".format(*row) for row in rows])
    if len(parts) == 2:
        return read_clock([f"{day.removesuffix('T00:00:00')} {time}" for day, time in zip(*parts, strict=True)])
    title = table.header.titles[columns[0].place].whole
    unit = re.search(r"(?i)(?<![a-z])(s|sec|seconds?|min|minutes?|h|hours?|days?)\W*$", title)
    return read_clock(parts[0], unit and (1.0 if unit[1].lower().startswith("min") else factor(unit[1], DURATION)))


def _is_version(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}([. ]\d{1,3})+", cell))
