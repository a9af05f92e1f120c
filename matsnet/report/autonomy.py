"""What the agents of an autonomous run reported, and how stale their news was."""

from functools import partial

import numpy as np

from matsnet.drawing.charts import draw_charts
from matsnet.drawing.formats import TextTable, number
from matsnet.drawing.parts import Plot, Section
from matsnet.drawing.series import Chart, Series
from matsnet.runs.result import Result

_UNFOLDED_AGENTS = 24


def autonomy_section(result: Result) -> Section:
    reports = result.summary["reports"]
    text = (
        "The agents chose and learnt by themselves, and reported to the coordinator in batches. The table gives the "
        "furthest that each agent's reports fell behind, and the longest that it went without hearing one of its "
        "neighbours. Neighbours with no news are silent on purpose."
    )
    rows = [
        [name, number(its["report_seconds"]), number(its["neighbour_seconds"])]
        for name, its in reports["stalest"].items()
    ]
    table, section = (
        TextTable(["Agent", "Reports (s)", "Neighbours (s)"], rows),
        Section("How stale the news was", text),
    )
    if len(rows) > _UNFOLDED_AGENTS:
        section.folded["Every agent"] = table
    else:
        section.table = table
    if troubles := [[each["text"], number(each["round"])] for each in reports["troubles"]]:
        section.folded["The latest troubles"] = TextTable(["Trouble", "Round"], troubles)
    # Where sensors pay the rewards, a round is known only once it has been reported.
    if result.details["timeline"] and result.details.get("source") != "sensors":
        section.plots = [Plot("Rounds not yet reported", partial(draw_charts, [_backlog(result)]))]
        section.text += " The chart is of the first trial."
        section.text += " Partitions and outages are shaded." if result.details["cuts"] else ""
    return section


def _backlog(result: Result) -> Chart:
    rounds, clock_ms, unreported, _ = np.array(result.details["timeline"], float).T
    round_ms, label = clock_ms[-1] / rounds[-1], "Rounds not yet reported"
    cuts = ((start / round_ms, (end or np.inf) / round_ms) for start, end in result.details["cuts"])
    shaded = [[start, min(end, rounds[-1])] for start, end in cuts if start < rounds[-1]]
    series = [Series(label=label, x=rounds.tolist(), y=unreported.tolist())]
    return Chart(title="", x_label="Round", y_label=label, series=series, shaded=shaded, from_zero=True)
