"""Names the keys of a windIO file that are not used.

windIO's own loader gives no line numbers and sets no limits, and its validator refuses files that lack only what
matsnet never uses. So `documents.py` loads the files.
"""

from collections.abc import Collection
from difflib import get_close_matches

from matsnet.core.errors import listed
from matsnet.scenarios.domains.wind.files.documents import Node
from matsnet.scenarios.reading.account import Account

LOOKALIKES = frozenset(
    """ABL_height Cp_curve Cp_values Cp_wind_speeds Ct_curve Ct_values Ct_wind_speeds cutin_wind_speed
    cutout_wind_speed height hub_height power_values power_wind_speeds probability rated_wind_speed
    sector_probability turbine_types turbines weibull_a weibull_k wind_speed""".split()  # noqa: SIM905
)
"""The keys of windIO that are spelt much like one that is read, so that they might be taken for a slip."""


def tell_ignored(section: Node, used: Collection[str], account: Account) -> None:
    others = section.others([*used, "name", "description"])
    for key in others:
        if (near := get_close_matches(key, used, 1, 0.75)) and key not in LOOKALIKES:
            account.warnings.append(
                f"{section.file}: '{key}' is not a key of windIO, and is ignored; did you mean '{near[0]}'?"
            )
    if others:
        account.read.append(f"{section.file}: ignored {listed(others, 30)}" + f" in {section.key}" * bool(section.key))
