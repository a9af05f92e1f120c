"""Writes `combinations.md` from the table in the code. Run it after changing that table."""

from pathlib import Path

from matsnet.core.model.policies import POLICIES
from matsnet.experiment.combinations import COMBINATIONS, Effect

LEAD = """\
<!-- Written by combinations.py. Do not edit. -->
# What goes with what

Any engine, method, policy and source of readings can be combined, except as this page says. When a row applies,
matsnet tells you before the run begins.
"""
HEADINGS = {
    Effect.REFUSED: "Refused",
    Effect.IGNORED: "The second is ignored",
    Effect.PYTHON_SWEEPS: "Slower: nothing is compiled",
    Effect.PYTHON_ROUNDS: "Slower: only the sweeps are compiled",
    Effect.APART: "Slower: the trials share no messages",
    Effect.ONE_PROCESS: "Slower: one process plays every trial",
    Effect.IN_ORDER: "Slower: the trials are played in order",
    Effect.HOSTED: "Slower: agents run in your own process",
    Effect.REAL_TIME: "Slower: each round takes a second",
    Effect.LIMITED: "Played, with a warning",
}


def page():
    (central,) = (name for name, policy in POLICIES.items() if policy.is_central)
    lines = [LEAD]
    for effect, heading in HEADINGS.items():
        lines += [f"## {heading}\n", "| This | With this | What matsnet says |", "| --- | --- | --- |"]
        for row in (row for row in COMBINATIONS if row.effect is effect):
            policy = central if "{central}" in row.one.words + row.other.words else "…"
            text = f"| {row.one.words} | {row.other.words} | {row.why} |"
            lines.append(text.format(central=central, policy=policy, feed="…", demanded="…", code="policy or method"))
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
