"""FLORIS with a speed-up and a power limit for each turbine.

FLORIS's own heterogeneous inflow builds an interpolant for every wind, and its own limits exclude a yaw.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.model.wakes import FarmModel, floris_errors

_NO_LIMIT_W = 1e12
_LEAST_THRUST = 1e-9  # FLORIS divides by the thrust

Curve = Callable[..., Any]


class RoughFloris:
    name = "rough FLORIS"

    def __init__(self, model: FarmModel) -> None:
        self._model = model

    def powers(self, winds: Floats, yaws: Floats, speed_ups: Floats, limits: Floats) -> Floats:
        """Each turbine's megawatts. The last three are by wind and turbine."""
        with floris_errors():
            return self._run(winds, yaws, speed_ups, limits)

    def _run(self, winds: Floats, yaws: Floats, speed_ups: Floats, limits: Floats) -> Floats:
        model = self._model.new_model(winds)
        model.set_operation(yaw_angles=np.where(limits > 0, yaws, 0.0))
        core, farm, flow = model.core, model.core.farm, model.core.flow_field
        if np.isfinite(limits).any():
            farm.set_power_setpoints(np.minimum(1e6 * limits, _NO_LIMIT_W))
            thrusts, inductions = farm.turbine_thrust_coefficient_functions, farm.turbine_axial_induction_functions
            for kind, power in farm.turbine_power_functions.items():
                thrusts[kind], inductions[kind] = _limited(power, thrusts[kind], inductions[kind])
        core.initialize_domain()
        factors = np.take_along_axis(speed_ups, core.grid.sorted_indices[:, :, 0, 0], axis=1)[:, :, None, None]
        for field in (flow.u_initial_sorted, flow.dudz_initial_sorted, flow.u_sorted):
            field *= factors
        core.steady_state_atmospheric_condition()
        farm.set_power_setpoints(np.full(limits.shape, _NO_LIMIT_W))
        return np.asarray(np.minimum(model.get_turbine_powers() / 1e6, limits))


def _limited(power: Curve, thrust: Curve, induction: Curve) -> tuple[Curve, Curve]:
    """Thrust falls in proportion to power, as in FLORIS's simple derating."""

    def share(power_setpoints: Floats, **state: Any) -> tuple[Floats, dict[str, Any]]:
        state["power_setpoints"] = np.full(power_setpoints.shape, _NO_LIMIT_W)
        return np.minimum(power_setpoints / np.maximum(power(**state), 1.0), 1.0), state

    def limited_thrust(**state: Any) -> Any:
        kept, free = share(**state)
        return np.maximum(kept * thrust(**free), _LEAST_THRUST)

    def limited_induction(**state: Any) -> Any:
        (kept, free), facing = share(**state), np.cos(np.radians(state["yaw_angles"]))
        less = (1 - np.sqrt(1 - np.maximum(kept * thrust(**free), _LEAST_THRUST) * facing)) / (2 * facing)
        return np.where(kept < 1, less, induction(**free))

    return limited_thrust, limited_induction
