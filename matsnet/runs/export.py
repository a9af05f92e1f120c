"""What both a result and a learner can hand to another program."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from matsnet.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Exports:
    def yaw_table(self) -> pd.DataFrame:
        """Give a wind farm's yaws as learnt so far, in the form that FLORIS's optimisers return and Hycon takes.

        Hycon 0.8 reads only the rows for 8 m/s, so the limits on speed must be enforced elsewhere.

        Returns:
            A frame with a row for each `wind_direction`, `wind_speed` and `turbulence_intensity` of a full grid.
            Its column `yaw_angles_opt` holds every turbine's yaw in degrees, in the layout's order.

        Raises:
            InputError: If the scenario is not a wind farm.
        """
        import pandas as pd

        scenario, domain, details = self._exported()
        if not (table := getattr(domain, "yaw_table", None)):
            raise InputError(f"{scenario}: only a wind farm has a yaw table")
        return pd.DataFrame(table(details))

    def _exported(self) -> tuple[str, type, Mapping[str, Any]]:
        """The scenario's name, its domain, and the details of what has been learnt."""
        raise NotImplementedError
