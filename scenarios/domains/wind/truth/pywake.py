"""The model's turbines in PyWake's wakes. This is the only file that runs PyWake, which is an extra."""

import warnings
from importlib.metadata import version
from typing import Any

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Definition, Floats
from matsnet.scenarios.domains.wind.model.wakes import FarmModel

MODELS = {
    "niayifar": "Niayifar and Porté-Agel's Gaussian wakes",
    "bastankhah": "Bastankhah and Porté-Agel's Gaussian wakes of 2014",
    "zong": "Zong and Porté-Agel's Gaussian wakes",
    "supergaussian": "Blondel and Cathelain's super-Gaussian wakes",
    "jensen": "Jensen's top-hat wakes",
}
DEFAULT_MODEL = "niayifar"
_BASTANKHAH_GROWTH = 0.0324555  # PyWake has no default, and uses this in its examples


class PyWakeFarm:
    """Raises ImportError without PyWake, and ValueError for turbines that it cannot take."""

    def __init__(self, model: FarmModel, name: str = DEFAULT_MODEL) -> None:
        from py_wake.wind_turbines import WindTurbines

        self.name = f"PyWake {version('py_wake')} {name}"
        flow, given = model.config["flow_field"], model.config["farm"]["turbine_type"]
        each = given * (len(model.xy) // len(given))
        kinds = [kind for index, kind in enumerate(each) if each.index(kind) == index]
        turbines = [_turbine(kind, flow["air_density"]) for kind in kinds]
        self._wakes = _wake_model(name, WindTurbines.from_WindTurbine_lst(turbines) if kinds[1:] else turbines[0])
        self._xy, self._types = model.xy - model.xy.min(axis=0), np.array([kinds.index(kind) for kind in each])
        self._shear = (np.array([kind["hub_height"] for kind in each]) / model.height) ** flow["wind_shear"]

    def powers(self, winds: Floats, yaws: Floats, speed_ups: Floats, limits: Floats) -> Floats:
        """Each turbine's megawatts. The last three are by wind and turbine."""
        cases = {
            "WS": winds[:, 1:2] * speed_ups * self._shear,
            "TI": np.broadcast_to(winds[:, 2:3], yaws.shape),
            "yaw": yaws,
            "limit": 1e6 * limits,
        }
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            _, _, watts, *_ = self._wakes(
                *self._xy.T,
                type=self._types,
                wd=winds[:, 0],
                ws=winds[:, 1],
                time=True,
                tilt=0,
                return_simulationResult=False,
                **{key: values.T[:, :, None] for key, values in cases.items()},
            )
        return np.asarray(watts[:, :, 0].T / 1e6)


def _turbine(kind: Definition, air_density: float) -> Any:
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtFunction, PowerCtTabular

    table = kind["power_thrust_table"]
    if kind.get("multi_dimensional_cp_ct") or "power" not in table:
        raise ValueError(f"PyWake needs one power curve for each turbine, and {kind['turbine_type']} has several")
    speeds = np.array(table["wind_speed"], float)
    # As in FLORIS, the air's density scales the speed for power alone, and nothing turns outside the table.
    power = np.interp(speeds * (air_density / table["ref_air_density"]) ** (1 / 3), speeds, table["power"])
    thrust = np.clip(table["thrust_coefficient"], 0, 0.9999)
    padded = np.concatenate([speeds[:1] - 1e-8, speeds, speeds[-1:] + 1e-8])
    free = PowerCtTabular(padded, np.pad(power, 1), "kW", np.pad(thrust, 1))

    def limited(ws: Floats, run_only: int, yaw: Floats, limit: Floats) -> Any:
        """Thrust falls in proportion to power."""
        watts = free(ws, run_only=0, yaw=yaw)
        if run_only == 0:
            return np.minimum(watts, limit)
        return free(ws, run_only=1, yaw=yaw) * np.minimum(limit / np.maximum(watts, 1.0), 1.0)

    curves = PowerCtFunction(["ws", "yaw", "limit"], limited, "W", additional_models=[])
    return WindTurbine(kind["turbine_type"], kind["rotor_diameter"], kind["hub_height"], curves)


def _wake_model(name: str, turbines: Any) -> Any:
    from py_wake.deflection_models import JimenezWakeDeflection
    from py_wake.literature import gaussian_models, noj
    from py_wake.site import UniformSite
    from py_wake.turbulence_models import CrespoHernandez

    models: dict[str, tuple[Any, dict[str, Any]]] = {
        "niayifar": (gaussian_models.Niayifar_PorteAgel_2016, {}),
        "bastankhah": (gaussian_models.Bastankhah_PorteAgel_2014, {"k": _BASTANKHAH_GROWTH}),
        "zong": (gaussian_models.Zong_PorteAgel_2020, {}),
        "supergaussian": (gaussian_models.Blondel_Cathelain_2020, {"turbulenceModel": CrespoHernandez()}),
        "jensen": (noj.Jensen_1983, {}),
    }
    make, companions = models[name]
    return make(UniformSite(), turbines, deflectionModel=JimenezWakeDeflection(), **companions)
