"""CSV files as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.scenarios.text_file import read_text

HEADER_WITHIN_ROWS = 30
_DELIMITERS = ",;\t|"
_UNIT = re.compile(r"[(\[](.*?)[)\]]|[ _/](m|km|ft|deg|ms|mps|pct)$")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_SUMMARY_ROW = re.compile(r"((grand |sub)?totals?|sum|average|mean):?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


@dataclass(frozen=True)
class Sheet:
    path: Path
    columns: dict[str, int]
    units: dict[str, str]
    rows: list[tuple[int, list[str]]]
    """Each with its line number."""
    decimal: str = "."

    def cell(self, row: Sequence[str], column: str) -> str:
        index = self.columns.get(column, len(row))
        return row[index] if index < len(row) else ""

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {line}: {cause}")

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf) -> list[float]:
        numbers = []
        for line, row in self.rows:
            text = self.cell(row, column)
            number = _number(text, self.decimal)
            if number is None:
                raise self.error(
                    line, f"{column} is missing" if not text else f"{column} is '{text[:40]}', not a number"
                )
            if not (low <= number <= high and math.isfinite(number)):
                raise self.error(line, f"{column} must be between {low:g} and {high:g}, not {text}")
            numbers.append(number)
        return numbers


def read_sheet(
    path: Path,
    spellings: Mapping[str, Sequence[str]],
    needed: Sequence[Collection[str]],
    text_columns: Collection[str] = (),
    hint: str = "",
) -> Sheet:
    """Finds the first row that names all columns of one of `needed`. `spellings` lists the likeliest first."""
    text = read_text(path, fallback="Windows-1252")
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter, path)
        for _, (_, header) in zip(range(HEADER_WITHIN_ROWS), rows, strict=False):
            columns, units = _columns(header, spellings)
            if any(columns.keys() >= set(wanted) for wanted in needed):
                body = [(line, row) for line, row in rows if row != header and not _remark(row)]
                return _sheet(Sheet(path, columns, units, body), len(header), delimiter, text_columns)
    wanted = ", or ".join(" and ".join(columns) for columns in needed)
    raise InputError(f"{path}: found no header row that names the columns {wanted}{hint}")


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [
                unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip().strip("\ufeff\u200b") for cell in row
            ]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: not valid CSV: {error}") from None


def _remark(row: Sequence[str]) -> bool:
    return row[0].startswith("#") and not any(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in row[1:])


def _columns(header: Sequence[str], spellings: Mapping[str, Sequence[str]]) -> tuple[dict[str, int], dict[str, str]]:
    titles = [cell.casefold() for cell in header]
    plain = [re.sub(r"[\W_]", "", _UNIT.sub("", title)) for title in titles]
    columns, units = {}, {}
    for column, options in spellings.items():
        if found := next((option for option in options if option in plain), None):
            columns[column] = plain.index(found)
            unit = _UNIT.search(titles[columns[column]])
            units[column] = (unit[1] or unit[2] or "").strip() if unit else ""
    return columns, units


def _sheet(sheet: Sheet, width: int, delimiter: str, text_columns: Collection[str]) -> Sheet:
    if not sheet.rows:
        raise InputError(f"{sheet.path}: there are no rows below the header")
    for line, row in sheet.rows:
        if _SUMMARY_ROW.fullmatch(row[0]):
            raise sheet.error(line, f"'{row[0]}' looks like a summary of the other rows; remove it")
        if any(row[width:]):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise sheet.error(line, f"{len(row)} values under {width} column names{hint}")
    numeric = [column for column in sheet.columns if column not in text_columns]
    cells = [(line, _bare(sheet.cell(row, column))) for line, row in sheet.rows for column in numeric]
    return Sheet(sheet.path, sheet.columns, sheet.units, sheet.rows, _decimal_mark(sheet, cells, delimiter))


def _decimal_mark(sheet: Sheet, cells: Sequence[tuple[int, str]], delimiter: str) -> str:
    """Decided for the whole file, from the first number that can be read only one way."""
    doubtful = None
    for line, text in cells:
        marks = [letter for letter in text if letter in ".,"]
        if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED[marks[0]].fullmatch(text)):
            return marks[-1]
        if len(marks) > 1:
            return "." if marks[0] == "," else ","
        if marks and (marks[0] == "," or delimiter == ";"):
            doubtful = doubtful or (line, text)
    if doubtful:
        raise sheet.error(
            doubtful[0],
            f"'{doubtful[1]}' may hold a decimal mark or a thousands separator; add a digit after it, "
            "or remove the separator",
        )
    return "."


def _bare(text: str) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})|\s*[°%]$", "", text).replace("−", "-")


def _number(text: str, decimal: str) -> float | None:
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = _bare(text).partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    plain = whole + ("." if mark else "") + fraction
    return float(plain) if thousands not in whole + fraction and _NUMBER.fullmatch(plain) else None
