"""Several settings of one scenario, on the same seeds."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from matsnet import __version__
from matsnet.core.errors import InputError
from matsnet.core.files import write_csv, write_json
from matsnet.core.own_policy import OwnPolicy, PolicyFunction, own_policy
from matsnet.core.terminal import showing_progress
from matsnet.engines import check_engine, check_policy, needs_messages, tell_assumptions
from matsnet.engines.real_world import stay_in_simulation
from matsnet.engines.spread.share import Run
from matsnet.experiment.experiment import Experiment
from matsnet.results import folder as run_folder
from matsnet.results.files import DETAILS_FILE, FOLDER_FORMAT, KEPT_FOLDER, SUMMARY_FILE, claim
from matsnet.results.records import ComparisonSummary, SettingRow
from matsnet.results.report.series import Series, half_interval, mean_series
from matsnet.results.result import Result
from matsnet.results.warm_start import warmed
from matsnet.scenarios.scenario import Scenario, Source, load_scenario, with_shortcuts
from matsnet.studies.many_runs import crew_for

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

log = logging.getLogger("matsnet")

DEFAULT_POLICIES = "auto", "eps-mats", "mats", "random"
FAST_TRIALS, OTHER_TRIALS = 20, 5
MOST_SETTINGS = 200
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
    "report.html",
)
_COPIED = (
    "engine",
    "trials",
    "rounds",
    "sweeps",
    "messages",
    "bytes",
    "resends",
    "losses",
    "missed_deadlines",
    "trajectory_sha256",
)


@dataclass(eq=False)
class Comparison:
    summary: ComparisonSummary
    """What `--json` prints. Its `rows` has one entry for each setting."""
    results: list[Result]
    folder: Path | None = None

    def to_dataframe(self) -> pd.DataFrame:
        """The table of `comparison.csv`."""
        import pandas as pd

        return pd.DataFrame(self.summary["rows"])

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Each setting's cumulative `regret` or `reward`, with 95% bands. It is otherwise like `Result.plot`."""
        from matsnet.results.report import charts, learning_charts  # matplotlib takes a second to import

        measure = learning_charts.chosen_measure(kind, regret_is_known=self.summary["measure"] == "regret")
        if len(self.results) > learning_charts.MOST_CURVES:
            log.warning("only the first %d settings are drawn", learning_charts.MOST_CURVES)
        return charts.for_a_user(learning_charts.of_a_comparison(self.summary, measure, self._curves(measure)), ax)

    def _curves(self, measure: str) -> list[Series]:
        pairs = zip(self.summary["rows"], self.results, strict=True)
        return [mean_series(row["setting"], result.round_numbers, getattr(result, measure)) for row, result in pairs]


class _Setting(NamedTuple):
    label: str
    varied: dict[str, Any]
    keys: dict[str, Any]
    """Those and the ones that it was named for."""


def compare(
    scenario: Source | Scenario,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    policy: str | PolicyFunction | Sequence[str | PolicyFunction] | None = None,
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
    """Run every combination of the values in `vary`, such as `{"policy.epsilon": [0.1, 1]}`.

    `settings` gives each setting a label and keys of its own, such as `{"mine": {"policy": function}, "paper":
    {"policy": "eps-mats", "epsilon": 0.2}}`. `policy` lists the policies to compare, as names or your own functions.
    With nothing to vary, the built-in policies are compared, beside `policy` if that is one function. The engine is
    `fast` where that can play every setting, and else `sim`. `cluster` is the address of a Dask scheduler that you
    trust, or a Dask client. If `out` holds an unfinished comparison of the same settings, this goes on with it. The
    other arguments are those of `matsnet.run`.
    """
    named = _named(settings)
    vary = _varied(vary or {}, policy, alone=not named)
    combinations = _combinations(named, vary)
    base = load_scenario(
        scenario, with_shortcuts(overrides, rounds=rounds, trials=trials, seed=seed, warm_start=warm_start)
    )
    with showing_progress(progress):
        runs = _runs(base, combinations, engine, jobs, broker)
    folder = None if out is None else Path(out)
    with showing_progress(progress), crew_for(folder, jobs, broker, cluster) as crew:
        if folder and not (crew.kept and any(map(crew.kept.has_any, runs))):
            claim(folder, _FILES)
        for run in runs:
            tell_assumptions(run.experiment)
        results, ending = crew.play(base.name, runs)
    comparison = None
    if any(results):
        base = base.overridden({} if _has_trials(base) else {"trials": _usual_trials(runs)})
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


def _named(settings: Mapping[Any, Mapping[str, Any]] | None) -> dict[str, dict[str, Any]]:
    if settings is None:
        return {}
    if not (
        isinstance(settings, Mapping) and settings and all(isinstance(keys, Mapping) for keys in settings.values())
    ):
        raise InputError("compare: expected settings such as {'paper': {'policy': 'eps-mats'}}")
    return {str(label): with_shortcuts({}, **keys) for label, keys in settings.items()}


def _varied(vary: Mapping[str, Sequence[Any]], policy: Any, *, alone: bool) -> dict[str, list[Any]]:
    """If `alone`, nothing else tells the settings apart."""
    varied = {"policy.name" if key == "policy" else key: list(values) for key, values in vary.items()}
    if policy is not None:
        if "policy.name" in varied:
            raise InputError("compare: the policies are given twice, as `policy` and in `vary`")
        several = isinstance(policy, Sequence) and not isinstance(policy, str)
        others = DEFAULT_POLICIES if callable(policy) and alone and not varied else ()
        varied = {"policy.name": list(policy) if several else [policy, *others], **varied}
    if alone and not varied:
        varied = {"policy.name": list(DEFAULT_POLICIES)}
    if "policy.name" in varied:
        varied["policy.name"] = _told_apart(varied["policy.name"])
    return varied


def _combinations(named: Mapping[str, Mapping[str, Any]], vary: Mapping[str, Sequence[Any]]) -> list[_Setting]:
    found = []
    for (label, keys), *values in islice(product((named or {"": {}}).items(), *vary.values()), MOST_SETTINGS + 1):
        for key in keys.keys() & vary.keys():
            raise InputError(f"compare: {key} is varied, and the setting '{label}' gives it too")
        varied = dict(zip(vary, values, strict=True))
        found.append(_Setting(", ".join(filter(None, [label, _label(varied)])), varied, {**keys, **varied}))
    if not 1 <= len(found) <= MOST_SETTINGS:
        raise InputError(f"--vary: expected 1 to {MOST_SETTINGS} combinations of values")
    return found


def _told_apart(policies: Sequence[Any]) -> list[Any]:
    """Two functions of one name, as lambdas are, must not share a row's label."""
    found, names = [], {policy for policy in policies if isinstance(policy, str)}
    for given in policies:
        policy = own_policy(given) if callable(given) else given
        if isinstance(policy, OwnPolicy):
            choices = (policy.name + f"-{number}" * (number > 1) for number in count(1))
            policy = replace(policy, name=next(name for name in choices if name not in names))
            names.add(policy.name)
        found.append(policy)
    return found


def _runs(
    base: Scenario, settings: Sequence[_Setting], wanted: str | None, jobs: int | None, broker: str | None
) -> list[Run]:
    """Checks every setting first, so that a typo in the last does not waste the others."""
    experiments = [warmed(Experiment(base.overridden(setting.keys))) for setting in settings]
    usual = "sim" if any(map(needs_messages, experiments)) else "fast"
    runs = [Run(each, (wanted or ("fast" if each.policy.is_central else usual)).lower()) for each in experiments]
    trials = _usual_trials(runs)
    for index, (setting, run) in enumerate(zip(settings, runs, strict=True)):
        if not _has_trials(run.experiment.scenario):
            runs[index] = run = Run(warmed(Experiment(base.overridden({**setting.keys, "trials": trials}))), run.engine)
        stay_in_simulation(run.experiment)
        if run.experiment.problem.forever:
            raise InputError("compare: runs with no end cannot be compared; give --rounds")
        check_policy(run.experiment)
        check_engine(run.engine, run.experiment, jobs, broker, actuated=False)
    return runs


def _has_trials(scenario: Scenario) -> bool:
    return "trials" in scenario.settings.model_fields_set


def _usual_trials(runs: Sequence[Run]) -> int:
    return FAST_TRIALS if all(run.engine == "fast" for run in runs) else OTHER_TRIALS


def _label(keys: Mapping[str, Any]) -> str:
    def part(key: str, value: Any) -> str:
        text = plain if isinstance(plain := _as_json(value), str) else json.dumps(plain)
        return text if key == "policy.name" else f"{key.rpartition('.')[2]}={text}"

    return ", ".join(part(key, value) for key, value in keys.items())


def _row(setting: _Setting, result: Result) -> SettingRow:
    summary, regret = result.summary, None if result.regret is None else result.regret[:, -1]
    latency = summary["latency_ms"]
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
        "power_gain_percent": summary.get("power_gain_percent"),
    }


def _mark_unbeaten(rows: Sequence[SettingRow], measure: str, *, least_is_best: bool) -> None:
    """Unbeaten: no other setting is as good on both the measure and bytes, and better on one."""
    sign = 1 if least_is_best else -1
    points = [(sign * row[f"{measure}_mean"], row["bytes"]) for row in rows]
    rivals = [point for point in points if point[1]]  # mauce is central, and has no bytes to compare
    for row, point in zip(rows, points, strict=True):
        beaten = any(other != point and other[0] <= point[0] and other[1] <= point[1] for other in rivals)
        row["unbeaten"] = bool(point[1]) and not beaten


def _summary(
    base: Scenario,
    vary: Mapping[str, Sequence[Any]],
    named: Mapping[str, Mapping[str, Any]],
    combinations: Sequence[_Setting],
    played: Sequence[Result | None],
    engine: str | None,
) -> ComparisonSummary:
    results = list(filter(None, played))
    rows = _as_json([_row(setting, result) for setting, result in zip(combinations, played, strict=True) if result])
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
        "vary": _as_json(vary),
        "own_policies": [policy.name for policy in vary.get("policy.name", ()) if isinstance(policy, OwnPolicy)],
        "settings": _as_json(named),
        "objective": objective,
        "stated_changes": sorted({start for result in results for start in result.summary.get("stated_changes", ())}),
        "measure": measure,
        "rows": rows,
    }


def _write(comparison: Comparison, folder: Path, base: Scenario) -> None:
    from matsnet.results.report import write_report  # matplotlib takes a second to import

    summary, rows = comparison.summary, comparison.summary["rows"]
    run_folder.write_scenario(folder, base)
    write_json(folder / DETAILS_FILE, {"format": FOLDER_FORMAT, "curves": comparison._curves(summary["measure"])})
    write_csv(folder / "comparison.csv", list(rows[0]), (list(row.values()) for row in rows))
    write_json(folder / SUMMARY_FILE, summary, indent=2)
    write_report(folder)


def _as_json(data: Any) -> Any:
    def plain(value: Any) -> Any:
        if isinstance(value, OwnPolicy) or callable(value):
            return (value if isinstance(value, OwnPolicy) else own_policy(value)).name
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return json.loads(json.dumps(data, default=plain))
