"""The verdicts of `matsnet reproduce`, as a page and as text for the terminal."""

import shutil
import textwrap
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from matsnet.compat.folders import complete_claims
from matsnet.core.process.files import slug
from matsnet.drawing.charts import draw_charts
from matsnet.drawing.parts import Page, Plot, Section
from matsnet.runs.files import DETAILS_FILE, SUMMARY_FILE, read_json

Json = Mapping[str, Any]

_PARTS = {"experiments": "The paper's experiments", "theory": "Checks of the theory"}
_VERDICTS = {
    "held": "What we measured agrees with the claim, beyond sampling error.",
    "consistent": "What we measured agrees with a theorem. Runs cannot prove a theorem.",
    "failed": "What we measured disagrees with the claim, beyond sampling error, in the setting that we tested.",
    "unclear": "The test cannot decide, for example because a difference is within sampling error.",
    "not tested": "We ran nothing that bears on the claim.",
}
_TERMS = [
    "Regret is the expected reward lost by not playing the best joint arm, added up over the rounds.",
    "ε is the chance that ε-MATS draws a local arm's value at random in place of using its mean. MATS is ε = 1.",
    "c scales the variance of those draws. It is 1 unless stated.",
    "m is the number of agents, d the number in each group, and ρ the number of groups.",
    "A local arm is one choice of arms by a group's agents. A_loc is the number of local arms in all groups.",
    "T is the number of rounds.",
    "MAUCE is a rival policy that explores by adding a bonus to each joint arm's mean. The bonus needs the range of "
    "each group's rewards, which the paper does not give. We take 1.",
    "auto is matsnet's own policy. It is not in the paper, and counts in no verdict.",
]


def verdicts_text(summary: Json) -> str:
    """Each verdict with what was tested, and then a tally for each part."""
    width, indent = min(shutil.get_terminal_size().columns, 120), 2 + max(map(len, _VERDICTS))
    fill = partial(textwrap.fill, width=max(width, 40), subsequent_indent=" " * indent, break_on_hyphens=False)
    lines = []
    for title, claims in _by_part(summary).items():
        lines += [title, ""]
        for claim in claims:
            lines.append(fill(claim["verdict"].ljust(indent) + claim["claim"]))
            lines += [fill(" " * indent + claim["tested"]), ""]
    return "\n".join([*lines, *_tallies(summary), _effort(summary)])


def page(folder: Path) -> Page:
    summary = read_json(folder / SUMMARY_FILE)
    warnings = complete_claims(summary["claims"])
    claims = {claim["claim"]: claim for claim in summary["claims"]}
    given = {claim["verdict"] for claim in claims.values()}
    failed = [claim for claim in claims.values() if claim["verdict"] == "failed"]
    key = {"Verdicts": [f"{word.capitalize()}: {text}" for word, text in _VERDICTS.items() if word in given]}
    command = f"matsnet reproduce --seed {summary['seed']}" + (" --quick" if summary["quick"] else "")
    if summary["status"] != "complete":
        warnings.append("The command was stopped early, so some claims are missing.")
    return Page(
        "The ε-MATS paper, reproduced",
        f"Jin, Hsu, Chang and Xu, AAAI 2024. {_effort(summary)}",
        " ".join(_tallies(summary)),
        [("Failed", f"{claim['claim']}. {claim['tested']}") for claim in failed],
        [
            Section("How to read this", lists={**key, "Terms": _TERMS}),
            *(_section(finding, claims) for finding in read_json(folder / DETAILS_FILE)["findings"]),
            Section("Repeat this", command=command),
        ],
        warnings,
    )


def _section(finding: Json, claims: Mapping[str, Json]) -> Section:
    own = [claims[text] for text, *_ in finding["claims"]]
    return Section(
        f"{own[0]['part'].capitalize()}: {finding['title']}",
        finding.get("paper_says", ""),
        [Plot(finding["title"], partial(draw_charts, finding["charts"]), f"{slug(finding['name'])}.png")],
        lists={f"{claim['verdict'].capitalize()} · {claim['claim']}": _grounds(claim) for claim in own},
    )


def _grounds(claim: Json) -> list[str]:
    return list(filter(None, [claim["tested"], claim["evidence"] and f"Measured: {claim['evidence']}."]))


def _by_part(summary: Json) -> dict[str, list[Json]]:
    parts: dict[str, list[Json]] = {}
    for claim in summary["claims"]:
        parts.setdefault(_PARTS[claim["part"]], []).append(claim)
    return parts


def _tallies(summary: Json) -> list[str]:
    def tally(verdicts: list[str]) -> str:
        return ", ".join(f"{verdicts.count(word)} {word}" for word in _VERDICTS if word in verdicts)

    return [f"{title}: {tally([each['verdict'] for each in claims])}." for title, claims in _by_part(summary).items()]


def _effort(summary: Json) -> str:
    mauce = f" ({summary['mauce_trials']} for MAUCE)" if summary["mauce_trials"] != summary["trials"] else ""
    quick = " The paper uses 50, so --quick leaves more claims unclear." if summary["quick"] else ""
    return f"Regret is the mean of {summary['trials']} trials{mauce}, with its 95% interval.{quick}"
