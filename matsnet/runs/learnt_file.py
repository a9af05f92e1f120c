"""`learnt.json`: the statistics of local arms by names, which a later run can start from."""

import base64
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from matsnet.coordinator.learning.learnt import NamedTable, named_tables
from matsnet.core.errors import BadMessage, InputError
from matsnet.core.model.hypergraph import SUPPORTS
from matsnet.core.model.statistics import Statistics, plausible
from matsnet.core.records import from_plain
from matsnet.experiment.experiment import Experiment
from matsnet.runs.files import FOLDER_FORMAT, read_json

LEARNT_FILE = "learnt.json"


class Stored(NamedTuple):
    tables: list[NamedTable]
    model: bytes = b""
    """What an adviser has saved."""


def learnt_text(experiment: Experiment, learnt: Mapping[int, Statistics], model: bytes) -> str:
    data = {"format": FOLDER_FORMAT, "kind": "learnt", "tables": list(map(vars, named_tables(experiment, learnt)))}
    return json.dumps(data | ({"model": base64.b64encode(model).decode()} if model else {}), ensure_ascii=False)


def read_learnt(path: Path) -> Stored:
    data, tables = read_json(path), []
    if data.get("kind") != "learnt" or not isinstance(data.get("tables"), list):
        raise InputError(f"{path}: this is not a run's {LEARNT_FILE}; give the run's folder")
    for index, plain in enumerate(data["tables"]):
        try:
            tables.append(_checked(from_plain(NamedTable, plain)))
        except BadMessage as error:
            raise InputError(f"{path}: tables[{index}] is damaged: {error}") from None
    try:
        return Stored(tables, base64.b64decode(data.get("model", ""), validate=True))
    except (ValueError, TypeError):
        raise InputError(f"{path}: its model is damaged") from None


def _checked(table: NamedTable) -> NamedTable:
    size, (low, high) = math.prod(map(len, table.arms)), SUPPORTS[table.family]
    if not (len(table.axes) == len(table.arms) and size == len(table.pulls) == len(table.means) == len(table.squares)):
        raise BadMessage("its rows do not fit its arms")
    rewards = (mean * table.scale + table.offset for mean, pulls in zip(table.means, table.pulls, strict=True) if pulls)
    if not (
        all(map(plausible, table.pulls, table.means, table.squares))
        and all(math.isfinite(reward) and low <= reward <= high for reward in rewards)
    ):
        raise BadMessage("no rewards could give its numbers")
    return table
