"""Reads a farm's wind, brings it to the height of the hubs, and says how strong it is."""

from dataclasses import replace
from pathlib import Path

from matsnet.scenarios.domains.wind.files.readers import Readers
from matsnet.scenarios.domains.wind.files.site import Shear, Site, Winds
from matsnet.scenarios.domains.wind.generated_wind import generated_wind
from matsnet.scenarios.domains.wind.schema import WindSection
from matsnet.scenarios.reading.account import Account

_USUAL_MEAN_SPEEDS = 3, 14
_USUAL_SHEARS = -0.05, 0.5
_USUAL_TURBULENCE = 0.01, 0.4


def given_winds(section: WindSection, site: Site, folder: Path, height: float, readers: Readers) -> Winds | None:
    """From the scenario's file or generator, or else from the layout's file."""
    table = section.rose or section.series
    if site.winds and (table or section.generated):
        site.account.read.append("the scenario's wind is used, and the wind in the layout's file is ignored")
    if section.generated:
        return Winds.of(generated_wind(section.generated))
    if table:
        return readers.winds(folder / table, section, height, site.account)
    return site.winds(height) if site.winds else None


def moved(winds: Winds, section: WindSection, height: float, model_shear: float, account: Account) -> Winds:
    """By a power law. What comes back has a shear only if the model is to use that one."""
    measured = section.height or winds.height or height
    if section.height and winds.height and section.height != winds.height:
        account.read.append(f"wind.height is used in place of the file's {winds.height:g} m")
    shear = winds.shear if section.shear is None else Shear(section.shear, "from wind.shear")
    if measured == height:
        shear = None if shear and shear.fitted else shear
    elif shear is None:
        shear = Shear(model_shear, "the model's")
        account.assumed.append(f"wind.shear: {model_shear:g}")
    if shear and not _USUAL_SHEARS[0] <= shear.exponent <= _USUAL_SHEARS[1]:
        account.warnings.append(
            f"a shear exponent of {shear.exponent:.2f}, {shear.source}, is unusual; wind.shear sets another"
        )
    factor = (height / measured) ** shear.exponent if shear else 1.0
    return replace(
        winds, speeds=winds.speeds * factor, height=measured if section.height or winds.height else None, shear=shear
    )


def tell_speed(winds: Winds, height: float, account: Account) -> None:
    """`winds` have been moved to `height`."""
    mean, changes = winds.mean_speed, len(winds.speeds) > 1
    said = f"the {'mean ' * changes}wind speed is {mean:.2f} m/s at a height of {height:g} m"
    if winds.shear and winds.height and winds.height != height:
        said += f", from {mean * (winds.height / height) ** winds.shear.exponent:.2f} m/s at {winds.height:g} m"
    if winds.shear:
        said += f", with a shear exponent of {winds.shear.exponent:.3g} ({winds.shear.source})"
    if changes and not winds.height:
        said += "; if it was measured at another, set wind.height"
    account.read.append(said)
    turbulence = float(winds.weights @ winds.turbulence / winds.weights.sum())
    air = f", and the air's density is {winds.air_density:.4g} kg/m³" if winds.air_density else ""
    account.read.append(f"the {'mean ' * changes}turbulence intensity is {turbulence:.3g}{air}")
    if mean > (_USUAL_MEAN_SPEEDS[1] if changes else 25) or mean < _USUAL_MEAN_SPEEDS[0]:
        account.warnings.append(
            f"a {'mean ' * changes}wind speed of {mean:.1f} m/s is implausible for a wind farm; check its unit"
        )
    if not _USUAL_TURBULENCE[0] <= turbulence <= _USUAL_TURBULENCE[1]:
        account.warnings.append(f"a turbulence intensity of {turbulence:.3g} is implausible; 0.06 means 6%")
