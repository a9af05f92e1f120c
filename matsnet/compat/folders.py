"""What the other files of earlier releases lack, or hold in another form."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from msgspec import structs

from matsnet.core.model.policies import Policy

if TYPE_CHECKING:  # a report needs this file, and must not wait for pydantic
    from matsnet.scenarios.loading.scenario import Scenario

_LATER_NETWORK_KEYS = "topology radio shared_channel duty_cycle overhead_bytes replay world_waits"
_KEYS_OF_0_2 = (
    "version name description agents groups contexts chain gem_mining grid lower_bound wind_farm instance objective "
    "changes forbid rounds trials seed policy coordination network site baseline warm_start as_given"
)
_EARLIER_VERDICTS = (
    "An earlier release wrote these verdicts. They do not say what was tested, and they judge Theorems 1 and 2 by a "
    "slope that the paper does not claim. Run matsnet reproduce again."
)


def as_begun(scenario: "Scenario") -> "Scenario":
    """A run folder's scenario, to go on with its run as whichever release began it."""
    if scenario.domain.key != "wind_farm":
        return scenario.as_begun(type(scenario.domain))
    from matsnet.compat.wind.domain import BegunFarms  # FLORIS takes seconds to import

    return scenario.as_begun(BegunFarms)


def as_first_meant(policy: Policy) -> Policy:
    """What its name and keys meant to release 0.1.0."""
    return structs.replace(policy, revision=1, forget="never", skips_silent=False, first_review=0)


def as_second_meant(policy: Policy) -> Policy:
    """Likewise to release 0.2.0."""
    return structs.replace(policy, revision=min(policy.revision, 2), first_review=0)


def policy_after_an_edit(began: Policy | None, now: Policy, *, is_renamed: bool) -> Policy:
    """A run of an earlier release keeps that release's meanings, until its `policy` keys are edited."""
    if is_renamed or (began and began.doubts):
        return now
    return as_first_meant(now) if began is None or began == as_first_meant(began) else as_second_meant(now)


def reporting_domain(details: Mapping[str, Any]) -> str | None:
    """The key of a run's domain, if that adds to the report. Up to release 0.2.0 only farms did, and were not named."""
    return details.get("domain") or ("wind_farm" if "farm" in details else None)


def hashed_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys as release 0.2.0 hashed them, to name the finished trials of a study."""
    later = {"network": _LATER_NETWORK_KEYS.split(), "coordination": ["own"]}
    sections = {
        name: {key: value for key, value in keys[name].items() if value is not None or key not in its_later}
        for name, its_later in later.items()
    }
    sections["coordination"]["bits"] = sections["coordination"]["bits"] or 64
    given = {key: value for key, value in keys.items() if key != "stop" or value}
    return dict.fromkeys(_KEYS_OF_0_2.split()) | given | sections


def complete_claims(claims: Sequence[dict[str, Any]]) -> list[str]:
    """Gives the claims of a reproduction by release 0.1.0 the keys that they lack. Returns warnings."""
    earlier = [claim for claim in claims if "tested" not in claim]
    for claim in earlier:
        claim |= {"tested": "", "part": "theory" if claim["claim"].startswith(("Theorem", "Lemma")) else "experiments"}
    return [_EARLIER_VERDICTS] if earlier else []
