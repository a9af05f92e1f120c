"""The settings that a comparison is asked for, and the run that plays each."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice, product
from typing import Any, NamedTuple

from matsnet.core.errors import InputError
from matsnet.core.process.own_code import Own, as_own, is_code
from matsnet.engines.dispatch import check, check_options
from matsnet.engines.job import Options
from matsnet.engines.real_world import fed
from matsnet.experiment.traits import FAULTS, Use
from matsnet.runs.past import prepared
from matsnet.scenarios.loading.scenario import Scenario, with_shortcuts

DEFAULT_POLICIES = "auto", "eps-mats", "mats", "random"
DEFAULT_METHODS = "max-sum", "dsa", "mgm", "none"
_NAMED = "policy.name", "coordination.method"
FAST_TRIALS, OTHER_TRIALS = 20, 5
MOST_SETTINGS = 200


class Setting(NamedTuple):
    label: str
    varied: dict[str, Any]
    keys: dict[str, Any]
    """The varied keys, and those that `settings` gives for its label."""


def named_settings(settings: Mapping[Any, Mapping[str, Any]] | None) -> dict[str, dict[str, Any]]:
    if settings is None:
        return {}
    if not (
        isinstance(settings, Mapping) and settings and all(isinstance(keys, Mapping) for keys in settings.values())
    ):
        raise InputError("compare: expected settings such as {'paper': {'policy': 'eps-mats'}}")
    return {str(label): with_shortcuts({}, **keys) for label, keys in settings.items()}


def varied_keys(vary: Mapping[str, Sequence[Any]], policy: Any, method: Any, *, alone: bool) -> dict[str, list[Any]]:
    """If `alone`, nothing else tells the settings apart."""
    varied = {"policy.name" if key == "policy" else key: list(values) for key, values in vary.items()}
    if method is not None:
        if "coordination.method" in varied:
            raise InputError("compare: the methods are given twice, as `method` and in `vary`")
        several = isinstance(method, Sequence) and not isinstance(method, str)
        others = DEFAULT_METHODS if is_code(method) and alone and not varied and policy is None else ()
        varied = {"coordination.method": list(method) if several else [method, *others], **varied}
    if policy is not None:
        if "policy.name" in varied:
            raise InputError("compare: the policies are given twice, as `policy` and in `vary`")
        several = isinstance(policy, Sequence) and not isinstance(policy, str)
        others = DEFAULT_POLICIES if callable(policy) and alone and not varied else ()
        varied = {"policy.name": list(policy) if several else [policy, *others], **varied}
    if alone and not varied:
        varied = {"policy.name": list(DEFAULT_POLICIES)}
    return {key: _told_apart(values) if key in _NAMED else values for key, values in varied.items()}


def every_combination(named: Mapping[str, Mapping[str, Any]], vary: Mapping[str, Sequence[Any]]) -> list[Setting]:
    found = []
    for (label, keys), *values in islice(product((named or {"": {}}).items(), *vary.values()), MOST_SETTINGS + 1):
        for key in keys.keys() & vary.keys():
            raise InputError(f"compare: {key} is varied, and the setting '{label}' gives it too")
        varied = dict(zip(vary, values, strict=True))
        found.append(Setting(", ".join(filter(None, [label, _label(varied)])), varied, {**keys, **varied}))
    if not 1 <= len(found) <= MOST_SETTINGS:
        raise InputError(f"--vary: expected 1 to {MOST_SETTINGS} combinations of values")
    return found


def _told_apart(policies: Sequence[Any]) -> list[Any]:
    """Two functions of one name, as lambdas are, must not share a row's label."""
    found, names = [], {policy for policy in policies if isinstance(policy, str)}
    for given in policies:
        policy = as_own(given) if callable(given) else given
        if isinstance(policy, Own):
            choices = (policy.name + f"-{number}" * (number > 1) for number in count(1))
            policy = replace(policy, name=next(name for name in choices if name not in names))
            names.add(policy.name)
        found.append(policy)
    return found


def checked_uses(
    base: Scenario,
    settings: Sequence[Setting],
    wanted: str | None,
    jobs: int | None,
    broker: str | None,
    *,
    cluster: bool,
) -> list[Use]:
    """Checks every setting first, so that a typo in the last does not waste the others."""
    experiments = [prepared(base.overridden(setting.keys)) for setting in settings]
    usual = (
        "sim"
        if any(each.autonomous or each.searches or FAULTS.holds(Use(each, "fast")) for each in experiments)
        else "fast"
    )
    engines = [(wanted or ("fast" if each.policy.is_central else usual)).lower() for each in experiments]
    uses = []
    for setting, experiment, engine in zip(settings, experiments, engines, strict=True):
        if not has_trials(experiment.scenario):
            experiment = prepared(base.overridden({**setting.keys, "trials": usual_trials(engines)}))
        spread = engine == "sim" and (jobs or 1) > 1
        uses.append(Use(fed(experiment, Options()), engine, spread=spread, compared=True, cluster=cluster))
        check_options(engine, jobs, broker)
        check(uses[-1])
    return uses


def has_trials(scenario: Scenario) -> bool:
    return "trials" in scenario.settings.model_fields_set


def usual_trials(engines: Iterable[str]) -> int:
    return FAST_TRIALS if set(engines) == {"fast"} else OTHER_TRIALS


def _label(keys: Mapping[str, Any]) -> str:
    def part(key: str, value: Any) -> str:
        text = plain if isinstance(plain := as_json(value), str) else json.dumps(plain)
        return text if key == "policy.name" else f"{key.rpartition('.')[2]}={text}"

    return ", ".join(part(key, value) for key, value in keys.items())


def as_json(data: Any) -> Any:
    def plain(value: Any) -> Any:
        if is_code(value):
            return as_own(value).name
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return json.loads(json.dumps(data, default=plain))
