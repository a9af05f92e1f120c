"""An agent's copy of its duties and its order, so that it knows them when it starts with no coordinator to tell it."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from msgspec import structs

from matsnet.core.errors import InputError
from matsnet.core.model.role import Duties
from matsnet.core.process.files import read_versioned, write_file, write_json
from matsnet.core.records import from_plain, to_plain
from matsnet.core.wire.messages import NO_ORDER, Order, checked_order

DUTIES_FILE, DUTIES_FORMAT = "duties.json", 1
GUARD_FILE, GUARD_FORMAT = "guard.json", 1
ORDER_FILE, ORDER_FORMAT = "order.json", 1

T = TypeVar("T")


def write_duties(folder: Path, duties: Duties) -> None:
    """No file means the defaults. The guard has its own, since an agent that does not know it would refuse the rest."""
    plain = Duties(duties.safe_arm, duties.safe_after_seconds, duties.stall_seconds)
    if plain != Duties() or (folder / DUTIES_FILE).exists():
        write_json(folder / DUTIES_FILE, {"format": DUTIES_FORMAT, **plain.plain()}, indent=2)
    if duties.guard or (folder / GUARD_FILE).exists():
        write_json(folder / GUARD_FILE, {"format": GUARD_FORMAT, "guard": to_plain(duties.guard)})


def read_duties(folder: Path) -> Duties:
    duties = _read(folder / DUTIES_FILE, DUTIES_FORMAT, partial(from_plain, Duties), Duties())
    guarded = _read(folder / GUARD_FILE, GUARD_FORMAT, partial(from_plain, Duties), Duties())
    return structs.replace(duties, guard=guarded.guard)


def write_order(folder: Path, order: Order) -> None:
    write_file(folder / ORDER_FILE, json.dumps({"format": ORDER_FORMAT, **order._asdict()}), durable=True)


def read_order(folder: Path) -> Order:
    return _read(
        folder / ORDER_FILE, ORDER_FORMAT, lambda data: checked_order(list(map(data.get, Order._fields))), NO_ORDER
    )


def _read(path: Path, version: int, parse: Callable[[dict[str, Any]], T], default: T) -> T:
    try:
        return parse(read_versioned(path, version))
    except FileNotFoundError:
        return default
    except (OSError, ValueError):
        raise InputError(f"{path}: damaged; delete it, and the coordinator will send it again") from None
