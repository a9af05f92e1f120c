"""Several settings of one scenario, on the same seeds."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matsnet import __version__
from matsnet.core.errors import InputError, Interrupted, RunError
from matsnet.core.files import write_csv, write_json
from matsnet.core.own_policy import OwnPolicy, PolicyFunction, own_policy
from matsnet.core.terminal import showing_progress
from matsnet.engines import check_engine, check_policy, needs_messages
from matsnet.engines.job import Options
from matsnet.engines.runner import execute
from matsnet.experiment.experiment import Experiment
from matsnet.results import folder as run_folder
from matsnet.results.files import DETAILS_FILE, FOLDER_FORMAT, SUMMARY_FILE, claim
from matsnet.results.records import ComparisonSummary, SettingRow
from matsnet.results.report.series import half_interval, mean_series
from matsnet.results.result import Result
from matsnet.scenarios.scenario import Scenario, Source, load_scenario, with_shortcuts

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_POLICIES = "auto", "eps-mats", "mats", "random"
FAST_TRIALS, OTHER_TRIALS = 20, 5
MOST_SETTINGS = 200
_FILES = (
    SUMMARY_FILE,
    DETAILS_FILE,
    "scenario.yaml",
    "inputs",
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
) -> Comparison:
    """Run every combination of the values in `vary`, such as `{"policy.epsilon": [0.1, 1]}`.

    `policy` lists the policies to compare, as names or your own functions. With nothing to vary, the built-in
    policies are compared, beside `policy` if that is one function. The engine is `fast` where that can play every
    setting, and else `sim`. The other arguments are those of `matsnet.run`.
    """
    vary = _varied(vary or {}, policy)
    combinations = [
        dict(zip(vary, values, strict=True))
        for _, values in zip(range(MOST_SETTINGS + 1), product(*vary.values()), strict=False)
    ]
    if not 1 <= len(combinations) <= MOST_SETTINGS:
        raise InputError(f"--vary: expected 1 to {MOST_SETTINGS} combinations of values")
    base = load_scenario(scenario, with_shortcuts(overrides, rounds=rounds, trials=trials, seed=seed))
    with showing_progress(progress):
        engines = _engines([Experiment(base.overridden(keys)) for keys in combinations], engine, jobs, broker)
    if "trials" not in base.settings.model_fields_set:
        base = base.overridden({"trials": FAST_TRIALS if set(engines) == {"fast"} else OTHER_TRIALS})
    folder = None if out is None else Path(out)
    if folder:
        claim(folder, _FILES)
    results: list[Result] = []
    try:
        for keys, its_engine in zip(combinations, engines, strict=True):
            results.append(execute(base.overridden(keys), Options(its_engine, jobs, broker, progress=progress), None))
    except (RunError, Interrupted) as error:
        error.result = _concluded(base, vary, combinations, results, engine, folder) if results else None
        raise
    return _concluded(base, vary, combinations, results, engine, folder)


def _varied(vary: Mapping[str, Sequence[Any]], policy: Any) -> dict[str, list[Any]]:
    varied = {"policy.name" if key == "policy" else key: list(values) for key, values in vary.items()}
    if policy is not None:
        if "policy.name" in varied:
            raise InputError("compare: the policies are given twice, as `policy` and in `vary`")
        several = isinstance(policy, Sequence) and not isinstance(policy, str)
        others = DEFAULT_POLICIES if callable(policy) and not varied else ()
        varied = {"policy.name": list(policy) if several else [policy, *others], **varied}
    varied = varied or {"policy.name": list(DEFAULT_POLICIES)}
    if "policy.name" in varied:
        varied["policy.name"] = _told_apart(varied["policy.name"])
    return varied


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


def _engines(experiments: Sequence[Experiment], wanted: str | None, jobs: int | None, broker: str | None) -> list[str]:
    """Checks every setting first, so that a typo in the last does not waste the others."""
    usual = "sim" if any(map(needs_messages, experiments)) else "fast"
    engines = [(wanted or ("fast" if experiment.policy.is_central else usual)).lower() for experiment in experiments]
    for experiment, engine in zip(experiments, engines, strict=True):
        experiment.world(0)
        if experiment.problem.forever:
            raise InputError("compare: runs with no end cannot be compared; give --rounds")
        check_policy(experiment)
        check_engine(engine, experiment, jobs, broker, actuated=False)
    return engines


def _label(keys: Mapping[str, Any]) -> str:
    def part(key: str, value: Any) -> str:
        value = _plain(value) if isinstance(value, OwnPolicy) else value
        text = value if isinstance(value, str) else json.dumps(value, default=str)
        return text if key == "policy.name" else f"{key.rpartition('.')[2]}={text}"

    return ", ".join(part(key, value) for key, value in keys.items())


def _row(keys: Mapping[str, Any], result: Result) -> SettingRow:
    summary, regret = result.summary, None if result.regret is None else result.regret[:, -1]
    latency = summary["latency_ms"]
    return {
        "setting": _label(keys),
        **keys,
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


def _mark_unbeaten(rows: Sequence[SettingRow], measure: str) -> None:
    """Unbeaten: no other setting is as good on both the measure and bytes, and better on one."""
    sign = 1 if measure == "regret" else -1
    points = [(sign * row[f"{measure}_mean"], row["bytes"]) for row in rows]
    rivals = [point for point in points if point[1]]  # mauce is central, and has no bytes to compare
    for row, point in zip(rows, points, strict=True):
        beaten = any(other != point and other[0] <= point[0] and other[1] <= point[1] for other in rivals)
        row["unbeaten"] = bool(point[1]) and not beaten


def _concluded(
    base: Scenario,
    vary: Mapping[str, Sequence[Any]],
    combinations: Sequence[Mapping[str, Any]],
    results: list[Result],
    engine: str | None,
    folder: Path | None,
) -> Comparison:
    rows = json.loads(json.dumps(list(map(_row, combinations, results)), default=_plain))
    measure = "reward" if any(result.regret is None for result in results) else "regret"
    _mark_unbeaten(rows, measure)
    summary: ComparisonSummary = {
        "format": FOLDER_FORMAT,
        "kind": "compare",
        "matsnet": __version__,
        "scenario": base.name,
        "status": "complete" if len(results) == len(combinations) else "interrupted",
        "seed": base.settings.seed,
        "engine": engine,
        "vary": json.loads(json.dumps(vary, default=_plain)),
        "own_policies": [policy.name for policy in vary.get("policy.name", ()) if isinstance(policy, OwnPolicy)],
        "measure": measure,
        "rows": rows,
    }
    if folder:
        from matsnet.results.report import write_report  # matplotlib takes a second to import

        run_folder.write_scenario(folder, base)
        curves = [
            mean_series(row["setting"], result.round_numbers, getattr(result, measure))
            for row, result in zip(rows, results, strict=True)
        ]
        write_json(folder / DETAILS_FILE, {"format": FOLDER_FORMAT, "curves": curves})
        write_csv(folder / "comparison.csv", list(rows[0]), (list(row.values()) for row in rows))
        write_json(folder / SUMMARY_FILE, summary, indent=2)
        write_report(folder)
    return Comparison(summary, results, folder)


def _plain(value: Any) -> Any:
    if isinstance(value, OwnPolicy):
        return value.name
    return value.tolist() if hasattr(value, "tolist") else str(value)
