"""The scenarios that ship with matsnet."""

from pathlib import Path


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parents[1].glob("*.yaml"))}
