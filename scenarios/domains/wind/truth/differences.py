"""The wake model of the simulated real farm, from the key `truth.wake_model`."""

from pathlib import Path
from typing import NamedTuple

from matsnet.core.errors import BadKey, suggestion
from matsnet.scenarios.domains.wind.files.documents import read_document
from matsnet.scenarios.domains.wind.files.floris_input import floris_settings
from matsnet.scenarios.domains.wind.files.site import Site
from matsnet.scenarios.domains.wind.model.wakes import FarmModel, check_wake_model, default_settings
from matsnet.scenarios.spec.fields import find


class _Companions(NamedTuple):
    deflection: str
    turbulence: str
    curl: bool = False
    """Secondary steering and transverse velocities."""
    recovery: bool = False


_USUAL = {
    "gauss": _Companions("gauss", "crespo_hernandez", curl=True, recovery=True),
    "cc": _Companions("gauss", "crespo_hernandez", curl=True, recovery=True),
    "empirical_gauss": _Companions("empirical_gauss", "wake_induced_mixing", recovery=True),
    "jensen": _Companions("jimenez", "crespo_hernandez"),
    "turbopark": _Companions("gauss", "crespo_hernandez"),
    "turboparkgauss": _Companions("none", "none"),
}
_PLACE = "wind_farm", "truth", "wake_model"


def true_model(wake_model: str | None, model: FarmModel, site: Site, folder: Path) -> FarmModel:
    """The same turbines in the same places."""
    if wake_model is None:
        return model
    if name := find(wake_model.replace("-", "_"), _USUAL):
        usual, wake = _USUAL[name], default_settings()["wake"]
        wake["model_strings"] |= {
            "velocity_model": name,
            "deflection_model": usual.deflection,
            "turbulence_model": usual.turbulence,
        }
        wake["enable_secondary_steering"] = wake["enable_transverse_velocities"] = usual.curl
        wake["enable_yaw_added_recovery"] = usual.recovery
        if usual.deflection == "none":
            site.account.assumed.append(f"in {name}, yaw does not deflect a wake")
        return model.with_settings(model.config | {"wake": wake})
    path = folder / wake_model
    if not path.is_file():
        raise BadKey(
            _PLACE, f"'{wake_model}' is neither a file nor a FLORIS velocity model; {suggestion(wake_model, _USUAL)}"
        )
    root = read_document(path, site.account)
    if "wake" not in root:
        raise BadKey(_PLACE, f"{path} is not a FLORIS input file")
    settings = floris_settings(root, site.account)
    check_wake_model(settings, root["wake"].where)
    site.account.assumed.append(
        f"{path.name} gives the truth's wake model, solver, shear and air; its farm and winds are ignored"
    )
    return model.with_settings(settings)
