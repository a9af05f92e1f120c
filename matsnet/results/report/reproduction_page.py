"""The page of `matsnet reproduce`."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from matsnet.core.files import slug
from matsnet.results.files import DETAILS_FILE, SUMMARY_FILE, read_json
from matsnet.results.report.charts import draw_charts
from matsnet.results.report.formats import TextTable
from matsnet.results.report.page import Page, Plot, Section
from matsnet.results.report.words import reproduction_answer

PAPER = "Jin, Hsu, Chang and Xu, AAAI 2024. Figures are means with 95% intervals. The policy auto is not in the paper."


def page(folder: Path) -> Page:
    summary = read_json(folder / SUMMARY_FILE)
    sections = [
        Section(
            finding["title"],
            plots=[Plot(finding["title"], partial(draw_charts, finding["charts"]), f"{slug(finding['name'])}.png")],
            table=TextTable(["Claim", "Verdict", "Evidence"], finding["claims"], 3),
        )
        for finding in read_json(folder / DETAILS_FILE)["findings"]
    ]
    command = f"matsnet reproduce --seed {summary['seed']}" + (" --quick" if summary["quick"] else "")
    failed = [("Failed", claim["claim"]) for claim in summary["claims"] if claim["verdict"] == "failed"]
    return Page(
        "The ε-MATS paper, reproduced",
        PAPER,
        reproduction_answer(summary),
        failed,
        [*sections, Section("Repeat this", command=command)],
    )
