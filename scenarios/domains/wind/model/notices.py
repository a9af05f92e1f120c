"""What a farm's adviser tells the user of what it has found."""

import math

from matsnet.scenarios.advice import Notice
from matsnet.scenarios.domains.wind.files.history.angles import wrapped
from matsnet.scenarios.domains.wind.model.calibration import corrections as c
from matsnet.scenarios.domains.wind.model.calibration.calibration import Calibration

VANE = "the wind vane"
LARGE_BIAS = 10.0
_FEW_ROUNDS = 150
"""Within these, doubt about the direction is usual."""
_VAGUE_BIAS = 1.5
"""A standard deviation, in degrees."""


def of_a_turbine(name: str, limit: float) -> Notice:
    if limit == math.inf:
        return Notice(f"{name} runs freely again")
    if limit:
        return Notice(
            f"{name} makes about {limit:.2g} MW in wind that should give more, so it is taken to be curtailed"
        )
    return Notice(f"{name} makes no power though the wind blows, so it is taken to be stopped")


def of_a_fit(before: Calibration, after: Calibration, jump: float) -> list[Notice]:
    if jump:
        return [Notice(f"the measured direction has jumped by {jump:+.0f}°, which is now corrected for", VANE)]
    said = troubles(before)
    notices = [Notice(text) for kind, text in troubles(after).items() if kind not in said]
    return notices + [Notice("the readings fit the model again")] * (bool(before.misfit) and not after.misfit)


def troubles(known: Calibration) -> dict[str, str]:
    """By kind."""
    bias, found = float(wrapped(known.corrections[c.BIAS])), {}
    if known.misfit:
        found["misfit"] = (
            f"the readings do not fit the model: {known.misfit}. No wake is steered. "
            "Check the layout, the turbines' names and their curves"
        )
    elif not known.may_steer and known.rounds > _FEW_ROUNDS:
        found["lost"] = (
            "the wakes are not where the measured direction puts them. None is steered until they are found. "
            "If this lasts, check the northing and the layout"
        )
    elif known.is_sure and abs(bias) > LARGE_BIAS:
        found["bias"] = f"the measured direction is off by {bias:+.0f}°, which is corrected for; check the northing"
    if known.corrections[c.DEFLECTION] + 2 * known.sds[c.DEFLECTION] < -1:
        found["sign"] = "wakes move the opposite way to the model's; check that a positive yaw is anticlockwise"
    return found


def too_little(known: Calibration) -> str | None:
    if known.misfit or (known.is_sure and known.sds[c.BIAS] < _VAGUE_BIAS):
        return None
    return (
        f"there is too little data to correct the model: {known.rounds:,} usable rounds do not fix the error of the "
        "measured direction. It needs more wind along the lines of turbines"
    )
