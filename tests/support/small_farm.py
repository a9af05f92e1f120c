"""A small farm, winds for it, and FLORIS called directly."""

from pathlib import Path

import numpy as np
from floris import FlorisModel

XS, YS = [0, 630, 1260], [0, 30, 0]


def farm(wind, **keys):
    turbines = {f"T{number}": {"x": x, "y": y} for number, (x, y) in enumerate(zip(XS, YS, strict=True), 1)}
    return {"wind_farm": {"turbines": turbines, "wind": wind, **keys}}


def write_rose(sectors):
    rows = [
        (direction, speed, share * (2 - np.sin(np.radians(direction))))
        for direction in np.arange(sectors) * 360 / sectors
        for speed, share in ((8, 2), (14, 0.3))
    ]
    np.savetxt("rose.csv", rows, "%.6f", ",", header="direction,speed,frequency", comments="")
    return np.array(rows)


def write_series(rows, spread=40):
    rng = np.random.default_rng(1)
    directions, speeds = rng.normal(270, spread, rows).round(1) % 360, rng.uniform(0, 14, rows).round(2)
    Path("mast.csv").write_text(
        "direction,speed\n" + "".join(f"{d},{s}\n" for d, s in zip(directions, speeds, strict=True))
    )
    return directions, speeds


def floris_powers(directions, speeds, yaws, *, empirical=False, turbulence=0.06, running=(0, 1, 2)):
    """The megawatts of each turbine that is `running`."""
    settings = FlorisModel.get_defaults()
    if empirical:
        settings["wake"]["model_strings"] |= {
            "velocity_model": "empirical_gauss",
            "deflection_model": "empirical_gauss",
            "turbulence_model": "wake_induced_mixing",
        }
        settings["wake"] |= {"enable_secondary_steering": False, "enable_transverse_velocities": False}
    model = FlorisModel(settings)
    model.set(
        layout_x=np.take(XS, running),
        layout_y=np.take(YS, running),
        wind_directions=np.array(directions, float),
        wind_speeds=np.maximum(speeds, 0.5),
        turbulence_intensities=np.broadcast_to(turbulence, len(speeds)).copy(),
        yaw_angles=np.array(yaws, float),
    )
    model.run()
    return model.get_turbine_powers() / 1e6
