"""Which signal each column holds, and of which turbine."""

import re
from collections.abc import Iterable, Sequence
from itertools import product

from matsnet.scenarios.domains.wind.files.tabular.titles import DEVIATION, Column, Quantity, Title, recognise
from matsnet.scenarios.domains.wind.files.units import ANGLE, POWER, Kind
from matsnet.scenarios.domains.wind.files.winds.quantities import DIRECTION, TURBULENCE, WIND_SPEED


def _signal(key: str, spellings: str, kind: Kind | None, labels: str = "") -> Quantity:
    return Quantity(key, spellings, kind, f"turbine wtg wt measured actual value {labels}", True, numeric=bool(kind))


_SPEED = _signal("speed", f"{WIND_SPEED.spellings} horwdspd wdspd", WIND_SPEED.kind, f"{WIND_SPEED.labels} wmet")
_TURBINE = Quantity(
    "turbine", "turbine turbid wtg wt wec asset unit station id name", None, "wind id name no nr number"
)
_SIGNALS = (
    _signal("power", "activepower power pow pwr wturw patv p", POWER, "active real output generator grid electrical"),
    _SPEED,
    _SPEED._replace(key="speed_sd", statistic=DEVIATION),
    _signal("direction", "winddirection winddir wd wdir horwddir direction dir wa", ANGLE, f"{DIRECTION.labels} wmet"),
    TURBULENCE,
    _signal("yaw_offset", "yawoffset yawmisalignment", ANGLE, "angle"),
    _signal("yaw", "yaw", ANGLE, "angle"),
    _signal("heading", "nacelle nac heading yawposition yawpos wnacdir ya ndir", ANGLE, "position pos direction angle"),
    _signal("vane", "vane va horwddirrel relativewinddirection yawerror", ANGLE, "wind position angle wmet"),
    _signal("set_point", "setpoint powerlimit powerreference powerref limit", POWER, "active power curtailment"),
    _signal("normal_flag", "isoperationnormal", None),
    _signal("status", "status state turst", None, "operating operational operation code wtur"),
)
FLASC_TAG = re.compile(r"_\d{3}")
FARM = ""
Columns = dict[str, dict[str, Column]]
"""By signal, and then by the turbine's tag in the title, which is `FARM` if there is none."""
_Split = tuple[str, int, Title]
"""A tag, the column's place, and the rest of its title."""


def find_columns(titles: Sequence[Title], names: Sequence[str]) -> Columns:
    """Empty unless there is a power for some turbine. Only the long form has the signal 'turbine'."""
    whole = [(FARM, place, title) for place, title in enumerate(titles)]
    named = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    sure = _tagged(titles, (rf"(?<=[a-z]){FLASC_TAG.pattern}\b", rf"(?<![^\W_])({named})(?![^\W_])"))
    if "power" not in _best(sure.values(), _SIGNALS, titles):
        long = _best(whole, (_TURBINE, *_SIGNALS), titles)
        if long.keys() >= {"turbine", "power"}:
            return long
    numbered = _tagged(titles, (r"^[a-z]*[-_ ]?\d+(?=[\W_])", r"(?<=[\W_])[a-z]*\d+(?=\s*([(\[]|$))"))
    powers = _best((numbered | sure).values(), _SIGNALS, titles).get("power", {})
    # A number that no power column shares is a height or a sensor.
    tagged = {place: split for place, split in numbered.items() if split[0] in powers} | sure
    wide = _best((tagged.get(place, split) for place, split in enumerate(whole)), _SIGNALS, titles)
    for key, columns in list(wide.items()):
        if len(columns) > 1 or key not in ("direction", "speed", "speed_sd", "turbulence"):
            columns.pop(FARM, None)
    return {key: columns for key, columns in wide.items() if columns} if powers else {}


def _tagged(titles: Sequence[Title], patterns: Sequence[str]) -> dict[int, _Split]:
    """The titles that name a signal once a tag is taken out, by their places."""
    tagged: dict[int, _Split] = {}
    for pattern, (place, title) in product(patterns, enumerate(titles)):
        if place not in tagged and (found := re.search(pattern, title.text, re.IGNORECASE)):
            split = found[0], place, title._replace(text=f"{title.text[: found.start()]} {title.text[found.end() :]}")
            if _best([split], _SIGNALS, titles):
                tagged[place] = split
    return tagged


def _best(split: Iterable[_Split], signals: Sequence[Quantity], titles: Sequence[Title]) -> Columns:
    found: Columns = {}
    for tag, place, title in split:
        if column := next(filter(None, (recognise(place, title, signal) for signal in signals)), None):
            others = found.setdefault(column.quantity.key, {})
            if tag not in others or column.rank < others[tag].rank:
                others[tag] = column._replace(title=titles[place].text)
    return found


def match_turbines(tags: Sequence[str], names: Sequence[str]) -> tuple[dict[str, int], bool]:
    """The place in the layout of each tag that has one, and whether numbers had to stand in for names."""
    if all(map(FLASC_TAG.fullmatch, tags)):
        return {tag: int(tag[1:]) for tag in tags if int(tag[1:]) < len(names)}, False
    places = {_parts(name): place for place, name in enumerate(names)}
    if by_name := {
        tag: names.index(tag) if tag in names else places[_parts(tag)] for tag in tags if _parts(tag) in places
    }:
        return by_name, False
    numbers = {tag: number for tag in tags if (number := _number(tag)) is not None}
    if len(set(numbers.values())) < len(numbers):
        return {}, False
    first, own = int(0 not in numbers.values()), list(map(_number, names))
    by_own = {tag: own.index(number) for tag, number in numbers.items() if own.count(number) == 1}
    by_order = {tag: number - first for tag, number in numbers.items() if number - first < len(names)}
    return max(by_own, by_order, key=len), True


def _parts(name: str) -> tuple[str, ...]:
    """The same for `T01` and `t-1`."""
    return tuple(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _number(name: str) -> int | None:
    return next((int(part) for part in reversed(_parts(name)) if part.isdecimal()), None)
