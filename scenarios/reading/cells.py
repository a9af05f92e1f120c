"""What one cell says: a number, a gap, a compass point or a latitude."""

import re
import unicodedata
from collections.abc import Iterable

_GAP = re.compile(
    r"|-*|[–—?/.*]+|[-+]?(nan|inf(inity)?)|<?na>?|n[/.]?[ad]\.?|nat|null|none|nil|missing|no ?data|mm?|vrb|err(or)?"
    r"|#(n/?[av]|(value|div/0|num|ref|null|wert)!|name\?|#+)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?\d[.,]?)\s*((?:[^\W\d_]|[°%‰/ ])*)")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS = {point: 22.5 * number for number, point in enumerate(_POINTS.split())}
_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW]?) ?([-+]?){_PART}(?: ?[°º˚d: -] ?(?:{_PART}(?: ?['’′´m: -] ?(?:{_PART} ?(?:[\"”″s]|['’′´]{{2}})?)?)?)?)?"
    r" ?([NSEWnsew]?)"
)


def clean(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip().strip("\ufeff\u200b\x1a")


def is_gap(text: str) -> bool:
    return bool(_GAP.fullmatch(text))


def is_number(text: str) -> bool:
    return len(text) <= 80 and bool(_NUMBER.fullmatch(_bare(text).replace(",", ".")))


def number_and_unit(text: str, decimal: str) -> tuple[float, str] | None:
    """`16 kts` gives 16 and `kts`."""
    if len(text) > 80 or not (parts := _WITH_UNIT.fullmatch(_bare(text))):
        return None
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = parts[1].partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    plain = whole + ("." if mark else "") + fraction
    return (float(plain), parts[2]) if thousands not in whole + fraction and _NUMBER.fullmatch(plain) else None


def decimal_mark(texts: Iterable[str], delimiter: str) -> tuple[str, str | None]:
    """From the first number that can be read only one way. If there is none, also gives one that can be read two."""
    doubtful = None
    for text in texts:
        marks = [letter for letter in text if letter in ".,"]
        if not marks or is_gap(text := clean(text)):
            continue
        text = re.sub(r"\D+$", "", _bare(text[:80]))
        if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED[marks[0]].fullmatch(text)):
            return marks[-1], None
        if len(marks) > 1:
            return "." if marks[0] == "," else ",", None
        if marks[0] == "," or delimiter == ";":
            doubtful = doubtful or text
    return "," if doubtful and "," in doubtful else ".", doubtful


def compass_point(text: str) -> float | None:
    return COMPASS.get(re.sub(r"[ -]", "", _initials(text)).upper())


def degrees_and_hemisphere(text: str) -> tuple[float, str] | None:
    """`55°30'W` gives 55.5 and `W`."""
    if is_number(text) and _bare(text) == text.replace("−", "-"):
        return float(_bare(text).replace(",", ".")), ""
    parts = _DEGREES.fullmatch(" ".join(_initials(text[:80]).replace("−", "-").split()))
    if not parts or (parts[1] and parts[6]) or text.endswith(("-", "−")):
        return None
    *whole, last = (float(part.replace(",", ".")) for part in parts.group(3, 4, 5) if part)
    if any(value % 1 for value in whole) or any(value > 60 for value in [*whole, last][1:]):
        return None
    degrees = sum(value / 60**place for place, value in enumerate([*whole, last]))
    return -degrees if parts[2] == "-" else degrees, (parts[1] or parts[6]).upper()


def _initials(text: str) -> str:
    return re.sub(r"(?i)north|south|east|west", lambda word: word[0][0].upper(), text)


def _bare(text: str) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", text).replace("−", "-")
