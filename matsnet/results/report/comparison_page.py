"""The page of a comparison."""

from __future__ import annotations

import json
import shlex
from functools import partial
from pathlib import Path
from typing import Any

from matsnet.results.files import DETAILS_FILE, SUMMARY_FILE, read_json
from matsnet.results.records import ComparisonSummary
from matsnet.results.report.charts import draw_charts, draw_tradeoff
from matsnet.results.report.page import Page, Plot, Section
from matsnet.results.report.series import Chart
from matsnet.results.report.words import comparison_answer, comparison_note, comparison_table

_MOST_CURVES = 24
_OFF_THE_CHART = 8
"""A curve this many times the next would flatten all the others, so it may leave the chart."""


def page(folder: Path) -> Page:
    summary, curves = read_json(folder / SUMMARY_FILE), read_json(folder / DETAILS_FILE)["curves"]
    measure = summary["measure"]
    chart = Chart(title="", x_label="Round", y_label=f"Cumulative {measure}", series=curves[:_MOST_CURVES])
    text = "Bands are 95% confidence intervals for the mean over trials."
    text += f" Only the first {_MOST_CURVES} settings are drawn." if len(curves) > _MOST_CURVES else ""
    finals = sorted(curve["y"][-1] for curve in chart["series"])
    if measure == "regret" and len(finals) > 2 and finals[-1] > _OFF_THE_CHART * finals[-2] > 0:
        chart["y_top"] = 1.5 * finals[-2]
    sections = [
        Section("Settings", comparison_note(summary), table=comparison_table(summary)),
        Section(
            measure.title(),
            text,
            [Plot(f"Cumulative {measure} by round", partial(draw_charts, [chart]), f"{measure}.png")],
        ),
    ]
    if rows := [row for row in summary["rows"] if row["bytes"]]:
        plot = Plot(f"{measure.title()} against bytes", partial(draw_tradeoff, rows[:40], measure), "tradeoff.png")
        sections.append(
            Section(f"{measure.title()} against bytes", "What each setting costs in communication.", [plot])
        )
    sections.append(Section("Repeat this comparison", "In this page's folder.", command=_command(summary)))
    subtitle = f"{', '.join(summary['vary'])} compared, seed {summary['seed']}" + (
        "" if summary["status"] == "complete" else ", interrupted"
    )
    return Page(summary["scenario"], subtitle, comparison_answer(summary), [], sections)


def _command(summary: ComparisonSummary) -> str:
    def typed(value: Any) -> str:
        if value in summary.get("own_policies", ()):
            return f"MODULE:{value.replace('-', '_')}"
        return (
            value
            if isinstance(value, str) and value.replace("-", "").isalpha()
            else json.dumps(value, ensure_ascii=False)
        )

    words = ["matsnet", "compare", "scenario.yaml", *(["--engine", summary["engine"]] if summary["engine"] else [])]
    for key, values in summary["vary"].items():
        listed = ",".join(map(typed, values))
        words += (
            ["--policy", listed]
            if key == "policy.name" and summary.get("own_policies")
            else ["--vary", f"{key}={listed}"]
        )
    return shlex.join(words)
