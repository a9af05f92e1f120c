"""Several settings of one scenario, on the same seeds."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matsnet.agents.methods.method import Method
from matsnet.core.errors import log
from matsnet.core.process.files import write_csv, write_json
from matsnet.core.process.own_code import Own, PolicyFunction
from matsnet.core.process.terminal import showing_progress
from matsnet.core.version import __version__
from matsnet.drawing.series import Series, half_interval, is_unbeaten, mean_series
from matsnet.engines.dispatch import tell_assumptions
from matsnet.report import write_report
from matsnet.runs import folder as run_folder
from matsnet.runs import learning_charts
from matsnet.runs.files import DETAILS_FILE, FOLDER_FORMAT, KEPT_FOLDER, SUMMARY_FILE, claim
from matsnet.runs.records import ComparisonSummary, SettingRow
from matsnet.runs.result import Result
from matsnet.scenarios.loading.scenario import Scenario, Source, load_scenario, with_shortcuts
from matsnet.studies.many_runs import crew_for
from matsnet.studies.settings import (
    Setting,
    as_json,
    checked_uses,
    every_combination,
    has_trials,
    named_settings,
    usual_trials,
    varied_keys,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_FILES = (
    SUMMARY_FILE,
    DETAILS_FILE,
    "scenario.yaml",
    "inputs",
    KEPT_FOLDER,
    "comparison.csv",
    "regret.png",
    "reward.png",
    "tradeoff.png",
    "airtime.png",
    "report.html",
)
_COPIED = (
    "engine",
    "trials",
    "rounds",
    "sweeps",
    "messages",
    "messages_between_agents",
    "bytes",
    "resends",
    "losses",
    "missed_deadlines",
    "trajectory_sha256",
)


@dataclass(eq=False)
class Comparison:
    """What `compare` returns: the results of several settings of one scenario.

    Attributes:
        summary: The dictionary that `matsnet compare --json` prints. Its `rows` has one entry for each setting.
        results: The `Result` of each setting, in the order of those rows.
        folder: The folder that the comparison was written to, or `None`.
    """

    summary: ComparisonSummary
    results: list[Result]
    folder: Path | None = None

    def to_dataframe(self) -> pd.DataFrame:
        """The comparison as a table.

        Returns:
            One row for each setting, with the columns of `comparison.csv`. They give its label, the varied keys, its
            regret and reward with their 95% intervals, and what it sent over the network.
        """
        import pandas as pd

        return pd.DataFrame(self.summary["rows"])

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw one curve for each setting: its mean over the trials, with a 95% confidence band.

        If there are more settings than can be told apart, only the first are drawn, and a warning says so.

        Args:
            kind: `"regret"` for the regret so far, or `"reward"` for the reward so far. `"cost"` is the same as
                `"reward"`. The default is the regret if it is known.
            ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

        Returns:
            The figure. Its `savefig` writes PDF, SVG or PNG.

        Raises:
            InputError: If `kind` is unknown, or is `"regret"` where the regret is not known.
        """
        from matsnet.drawing import charts  # matplotlib takes a second to import

        measure = learning_charts.chosen_measure(kind, regret_is_known=self.summary["measure"] == "regret")
        if len(self.results) > learning_charts.MOST_CURVES:
            log.warning("only the first %d settings are drawn", learning_charts.MOST_CURVES)
        return charts.for_a_user(learning_charts.of_a_comparison(self.summary, measure, self._curves(measure)), ax)

    def _curves(self, measure: str) -> list[Series]:
        pairs = zip(self.summary["rows"], self.results, strict=True)
        return [mean_series(row["setting"], result.round_numbers, getattr(result, measure)) for row, result in pairs]


def compare(
    scenario: Source | Scenario,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    policy: str | PolicyFunction | Sequence[str | PolicyFunction] | None = None,
    method: str | type[Method] | Sequence[str | type[Method]] | None = None,
    engine: str | None = None,
    rounds: int | str | None = None,
    trials: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    broker: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    settings: Mapping[Any, Mapping[str, Any]] | None = None,
    warm_start: str | os.PathLike[str] | None = None,
    cluster: Any = None,
) -> Comparison:
    """Play several settings of one scenario on the same seeds.

    Every combination of `settings`, `policy`, `method` and the values in `vary` is played, up to 200 in all. If none
    of them is given, the policies `auto`, `eps-mats`, `mats` and `random` are compared.

    Args:
        scenario: A `Scenario`, or anything that `load` takes: a shipped name, a path or a dictionary.
        vary: The values to try for each dotted scenario key, such as `{"policy.epsilon": [0.1, 1]}`.
        policy: The policies to compare, each a name or your own function. One function, given with nothing else to
            vary, is compared with the four policies above.
        method: The methods to compare, each a name or your own subclass of `Method`. One class, given with nothing
            else to vary, is compared with `max-sum`, `dsa`, `mgm` and `none`.
        engine: `"fast"`, `"sim"` or `"mqtt"`, as in `run`. The default is `fast` if it can play every setting, and
            otherwise `sim`. By default a policy that chooses centrally is played on `fast`, which alone has it.
        rounds: The number of rounds in each trial. The default is the scenario's.
        trials: The number of independent repeats of each setting. The default is the scenario's, if it gives one.
            Otherwise it is 20 if every setting is played on `fast`, and 5 if not.
        seed: The seed of every random draw, which all the settings share.
        overrides: Values of dotted scenario keys for all the settings, such as `{"chain.agents": 20}`.
        jobs: The number of threads or processes to use. It cannot be given with `cluster`.
        broker: The broker for the `mqtt` engine, as in `run`.
        out: A folder for the table, the plots and the report. Without it nothing is written. If it holds an
            unfinished comparison of the same settings, the finished trials are not played again.
        progress: Whether to show progress on standard error.
        settings: A label and keys for each setting, for settings that differ in several keys at once, such as
            `{"mine": {"policy": function}, "paper": {"policy": "eps-mats", "epsilon": 0.2}}`.
        warm_start: A run folder, a saved learner or a CSV log that every setting starts from.
        cluster: The address of a Dask scheduler that you trust, or a Dask client, to play the trials on. A cluster
            cannot play the `mqtt` engine.

    Returns:
        A table with a row for each setting, and each setting's full result.

    Raises:
        InputError: If the scenario, a setting or an argument is wrong, or `out` already holds other results. Every
            setting is checked before any is played.
        RunError: If a setting could not be played to its end. Its `result` is a `Comparison` of the finished
            settings, or `None`.
        Interrupted: After Ctrl-C or SIGTERM. It has the same `result`.
    """
    named = named_settings(settings)
    vary = varied_keys(vary or {}, policy, method, alone=not named)
    combinations = every_combination(named, vary)
    keys = with_shortcuts(overrides, rounds=rounds, trials=trials, seed=seed, warm_start=warm_start)
    base = load_scenario(scenario, keys)
    with showing_progress(progress):
        runs = checked_uses(base, combinations, engine, jobs, broker, cluster=cluster is not None)
    folder = None if out is None else Path(out)
    with showing_progress(progress), crew_for(folder, jobs, broker, cluster) as crew:
        if folder and not (crew.kept and any(map(crew.kept.has_any, runs))):
            claim(folder, _FILES)
        for run in runs:
            tell_assumptions(run)
        results, ending = crew.play(base.name, runs)
    comparison = None
    if any(results):
        base = base.overridden({} if has_trials(base) else {"trials": usual_trials(run.engine for run in runs)})
        summary = _summary(base, vary, named, combinations, results, engine)
        comparison = Comparison(summary, list(filter(None, results)), folder)
        if folder:
            _write(comparison, folder, base)
    if ending:
        ending.result = comparison
        raise ending
    if crew.kept:
        crew.kept.clear()
    assert comparison
    return comparison


def _row(setting: Setting, result: Result) -> SettingRow:
    summary, regret = result.summary, None if result.regret is None else result.regret[:, -1]
    latency, stalest = summary["latency_ms"], summary["reports"]["stalest"] if "reports" in summary else {}
    return {
        "setting": setting.label,
        **setting.varied,
        "regret_mean": summary["regret_mean"],
        "regret_se": summary["regret_se"],
        "regret_ci95": None if regret is None else float(half_interval(regret)),
        "regret_worst": None if regret is None else float(regret.max()),
        "reward_mean": summary["reward_mean"],
        "reward_ci95": float(half_interval(result.reward[:, -1])),
        **{key: summary.get(key) for key in _COPIED},
        "latency_median_ms": latency and latency["median"],
        "latency_p99_ms": latency and latency["p99"],
        "stalest_news_seconds": max((each["neighbour_seconds"] for each in stalest.values()), default=None),
        "power_gain_percent": summary.get("power_gain_percent"),
        "airtime_seconds": round(sum(airtime.values()), 6) if (airtime := summary.get("airtime_seconds")) else None,
    }


def _mark_unbeaten(rows: Sequence[SettingRow], measure: str, *, least_is_best: bool) -> None:
    points = [(row["bytes"], row[f"{measure}_mean"]) for row in rows]
    rivals = [point for point in points if point[0]]  # a central policy has no bytes to compare
    for row, point in zip(rows, points, strict=True):
        row["unbeaten"] = bool(point[0]) and is_unbeaten(point, rivals, least_is_best=least_is_best)


def _summary(
    base: Scenario,
    vary: Mapping[str, Sequence[Any]],
    named: Mapping[str, Mapping[str, Any]],
    combinations: Sequence[Setting],
    played: Sequence[Result | None],
    engine: str | None,
) -> ComparisonSummary:
    results = list(filter(None, played))
    rows = as_json([_row(setting, result) for setting, result in zip(combinations, played, strict=True) if result])
    objective = results[0].summary["objective"]
    measure = "reward" if any(result.regret is None for result in results) else "regret"
    _mark_unbeaten(rows, measure, least_is_best=measure == "regret" or objective == "min")
    return {
        "format": FOLDER_FORMAT,
        "kind": "compare",
        "matsnet": __version__,
        "scenario": base.name,
        "status": "complete" if len(results) == len(combinations) else "interrupted",
        "seed": base.settings.seed,
        "engine": engine,
        "vary": as_json(vary),
        "own_policies": [policy.name for policy in vary.get("policy.name", ()) if isinstance(policy, Own)],
        "own_methods": [each.name for each in vary.get("coordination.method", ()) if isinstance(each, Own)],
        "settings": as_json(named),
        "objective": objective,
        "stated_changes": sorted({start for result in results for start in result.summary.get("stated_changes", ())}),
        "measure": measure,
        "rows": rows,
    }


def _write(comparison: Comparison, folder: Path, base: Scenario) -> None:
    summary, rows = comparison.summary, comparison.summary["rows"]
    run_folder.write_scenario(folder, base)
    write_json(folder / DETAILS_FILE, {"format": FOLDER_FORMAT, "curves": comparison._curves(summary["measure"])})
    write_csv(folder / "comparison.csv", list(rows[0]), (list(row.values()) for row in rows))
    write_json(folder / SUMMARY_FILE, summary, indent=2)
    write_report(folder)
