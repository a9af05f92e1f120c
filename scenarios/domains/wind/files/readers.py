"""How a farm's files are read, and which of them are."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from matsnet.scenarios.domains.wind.files.layouts.any_file import read_layout
from matsnet.scenarios.domains.wind.files.site import Definition, Site, Sizes, Winds
from matsnet.scenarios.domains.wind.files.turbines.any_file import read_turbine
from matsnet.scenarios.domains.wind.files.winds.any_file import read_winds
from matsnet.scenarios.domains.wind.schema import FarmSection, WindSection
from matsnet.scenarios.reading.account import Account


class Readers(NamedTuple):
    layout: Callable[[Path, FarmSection, Account], Site] = read_layout
    winds: Callable[[Path, WindSection, float, Account], Winds] = read_winds
    turbine: Callable[[Path, Sizes, Account], Definition] = read_turbine
    checks_turbines: bool = True
    reads_offline_turbines: bool = True
