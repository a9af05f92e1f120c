"""The coordinator's record of which number each agent's credential has. It outlives edits of the scenario."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.core.process.files import read_versioned, write_json
from matsnet.link.access import Access

NUMBERS_FILE, NUMBERS_FORMAT = "agents.json", 1


def write_numbers(folder: Path, run: str, numbers: Mapping[str, int]) -> None:
    write_json(folder / NUMBERS_FILE, {"format": NUMBERS_FORMAT, "run": run, "agents": dict(numbers)}, indent=2)


def read_numbers(folder: Path, run: str) -> dict[str, int] | None:
    """None if there is no record, or only that of an earlier deployment."""
    path = folder / NUMBERS_FILE
    try:
        data = read_versioned(path, NUMBERS_FORMAT)
        numbers = dict(data["agents"])
        if len({number for number in numbers.values() if type(number) is int and number >= 0}) < len(numbers):
            raise ValueError
        return numbers if data["run"] == run else None
    except FileNotFoundError:
        return None
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{path}: damaged; copy it again from the folder that `matsnet deploy` wrote") from None


def agent_numbers(
    folder: Path, access: Access, agents: Sequence[str], known: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """`known` has the agents of some scenarios by fingerprint, for a folder that has no record."""
    numbers = read_numbers(folder, access.run)
    if numbers is None:
        if access.scenario not in known:
            raise InputError(
                f"{folder}: its scenario is not the one that was deployed, and it has no {NUMBERS_FILE} from that "
                "deployment; copy that file here, or start the coordinator once before the edit"
            )
        numbers = {name: number for number, name in enumerate(known[access.scenario])}
        write_numbers(folder, access.run, numbers)
    for name in (name for name in agents if name not in numbers):
        raise InputError(
            f"{folder / NUMBERS_FILE}: the agent '{name}' has no credential; "
            f"make one with `matsnet credential add SITE {shlex.quote(name)}`"
        )
    return numbers
