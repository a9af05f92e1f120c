"""The variables of a windIO wind resource, each on the same three axes."""

from typing import Any

import numpy as np

from matsnet.core.errors import listed
from matsnet.scenarios.domains.wind.files.documents import Node
from matsnet.scenarios.domains.wind.files.site import Floats
from matsnet.scenarios.domains.wind.files.tabular.titles import Quantity, Title, as_named
from matsnet.scenarios.domains.wind.files.units import ANGLE, DENSITY, LENGTH, RATIO, SPEED, factor, scaled

_KINDS = {
    "wind_speed": SPEED,
    "weibull_a": SPEED,
    "wind_direction": ANGLE,
    "turbulence_intensity": RATIO,
    "height": LENGTH,
    "reference_height": LENGTH,
    "density": DENSITY,
}
_SHORT = {"wind_speed": "speed", "wind_direction": "direction"}


class Variables:
    """The axes are height, then time or direction, then speed. One that a variable lacks has length 1."""

    def __init__(self, resource: Node) -> None:
        self.resource, self.used = resource, set[str]()
        self.axes = ("height", "time") if "time" in resource else ("height", "wind_direction", "wind_speed")

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self.resource

    def entry(self, name: str) -> Node:
        self.used.add(self._key(name))
        return self.resource[self._key(name)]

    def data(self, name: str) -> Node:
        entry = self.entry(name)
        return entry["data"] if isinstance(entry.value, dict) else entry

    def unit(self, name: str) -> str:
        entry = self.entry(name).value
        about: Any = entry.get("attrs") or entry if isinstance(entry, dict) else None
        return str(about.get("units") or "") if isinstance(about, dict) else ""

    def scale(self, name: str) -> float:
        if not (kind := _KINDS.get(name)) or self.unit(name) in ("", "1", "-"):
            return 1.0
        unit = self.unit(name)
        spelt = as_named(0, Title(name, (unit,)), Quantity(name, "", kind, "n from true")).units
        if size := factor(unit, kind) or factor(" ".join(spelt), kind):
            return size
        raise self.entry(name).error(f"'{unit}' is not a known unit of {kind.name}")

    def length(self, axis: str) -> int:
        return int(np.size(np.array(self.data(axis).value, object))) if axis in self else 1

    def __getitem__(self, name: str) -> Floats:
        entry, values = self.entry(name), self.data(name).array()
        dims = self._dims(name, values.ndim)
        if name in self.axes and not values.ndim:
            return scaled(values, self.scale(name)).reshape(1, 1, 1)
        if foreign := [dim for dim, size in zip(dims, values.shape, strict=True) if dim not in self.axes and size > 1]:
            raise entry.error(
                f"it varies over {listed(foreign)}, and only {listed(self.axes)} are supported; "
                "give one wind for the whole farm"
            )
        for dim, size in zip(dims, values.shape, strict=True):
            if dim in self.axes and size not in (1, self.length(dim)):
                raise entry.error(f"it has {size} values along {dim}, which has {self.length(dim)}")
        order = sorted(range(len(dims)), key=lambda at: self.axes.index(dims[at]) if dims[at] in self.axes else 0)
        shape = [values.shape[dims.index(axis)] if axis in dims else 1 for axis in (*self.axes, None)[:3]]
        if not values.size:
            raise entry.error("it has no values")
        return scaled(values.transpose(order).reshape(shape), self.scale(name))

    def within(self, name: str, low: float, high: float) -> Floats:
        values = self[name]
        for value in values[~((values >= low) & (values <= high))][:1]:
            cause = "it has a gap" if np.isnan(value) else f"it must be between {low:g} and {high:g}, not {value:g}"
            raise self.entry(name).error(cause)
        return values

    def _dims(self, name: str, count: int) -> list[str]:
        entry = self.entry(name)
        if not ("dims" in entry and entry["dims"].entries()):
            usual = [name] if name in self.axes else list(self.axes[1:])
            if count > len(usual):
                raise entry.error(f"its data has {count} dimensions; name them with 'dims'")
            return usual[:count]
        dims = [each.value for each in entry["dims"].entries()]
        if not all(isinstance(dim, str) for dim in dims) or not len(set(dims)) == len(dims) == count:
            raise entry["dims"].error(
                f"expected a name, such as {self.axes[1]}, for each of the data's {count} dimensions"
            )
        return dims

    def _key(self, name: str) -> str:
        return name if name in self.resource or _SHORT.get(name, "") not in self.resource else _SHORT[name]
