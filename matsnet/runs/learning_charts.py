"""The charts of how a run or a comparison learnt, for its page and for `plot()`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from matsnet.core.errors import InputError, suggestion
from matsnet.runs.records import ComparisonSummary
from matsnet.drawing.formats import paid
from matsnet.drawing.series import Chart, Series, mean_series, thinned
from matsnet.runs.result import Result

MOST_CURVES = 24
_OFF_THE_CHART = 8
"""A curve this many times the next would flatten all the others, so it may leave the chart."""
_KINDS = "regret", "reward", "cost"


def chosen_measure(kind: str | None, *, regret_is_known: bool) -> str:
    if kind is not None and kind not in _KINDS:
        raise InputError(f"plot: unknown kind {kind!r:.40}; {suggestion(kind, _KINDS)}")
    if kind == "regret" and not regret_is_known:
        raise InputError("plot: the regret is not known without true means; plot('reward') shows the rewards")
    return "regret" if regret_is_known and kind in (None, "regret") else "reward"


def of_a_run(result: Result, kind: str | None) -> Chart:
    summary, measure = result.summary, chosen_measure(kind, regret_is_known=result.regret is not None)
    if measure == "regret" and result.regret is not None:
        unit = f" ({summary['unit']})" if summary["unit"] else ""
        series = [mean_series(summary["policy"], result.round_numbers, result.regret)]
        chart = Chart(title="", x_label="Round", y_label=f"Cumulative regret{unit}", series=series, from_zero=True)
    else:
        chart = _reward_chart(result)
    chart["stated"] = summary.get("stated_changes", [])
    chart["noticed"] = sorted({change["round"] for change in summary.get("changes", ())})
    return chart


def _reward_chart(result: Result) -> Chart:
    kept, summary = thinned(len(result.round_numbers)), result.summary
    rounds = result.round_numbers[kept]
    series = [mean_series("measured", rounds, np.diff(result.reward[:, kept], prepend=0) / np.diff(rounds, prepend=0))]
    if "power_mw" not in summary:
        return Chart(title="", x_label="Round", y_label=f"{paid(summary).title()} a round", series=series)
    if summary["energy_gain_mwh_per_year"] is None and (zero_yaw := summary["zero_yaw_power_mw"]) is not None:
        series.append(Series(label="zero yaw", x=[0, int(rounds[-1])], y=[zero_yaw] * 2, dashed=True))
    return Chart(title="", x_label="Round", y_label="Farm power (MW)", series=series)


def of_a_comparison(summary: ComparisonSummary, measure: str, curves: Sequence[Series]) -> Chart:
    label = f"Cumulative {measure if measure == 'regret' else paid(summary)}"
    chart = Chart(title="", x_label="Round", y_label=label, series=curves[:MOST_CURVES])
    chart["stated"] = summary.get("stated_changes", [])
    finals = sorted(curve["y"][-1] for curve in chart["series"])
    if measure == "regret" and len(finals) > 2 and finals[-1] > _OFF_THE_CHART * finals[-2] > 0:
        chart["y_top"] = 1.5 * finals[-2]
    return chart
