"""Reads a farm's files without playing it."""

from pathlib import Path

from matsnet.scenarios.domains.wind.build import read_setting
from matsnet.scenarios.domains.wind.stored import Derived
from matsnet.scenarios.loading.scenario import load_scenario


class Read:
    def __init__(self, source, overrides=None):
        scenario = load_scenario(source, overrides or {})
        with scenario.located():
            setting = read_setting(scenario.settings, scenario.settings.wind_farm, scenario._folder, Derived())
        self.setting, self.climate, self.model = setting, setting.climate, setting.fleet.model
        self.names, self.xy, self.winds = list(setting.fleet.names), self.model.xy, setting.climate.given
        self.said = "\n".join(f"{kind}: {text}" for kind, text in setting.site.account.lines())
        self.warnings = "\n".join(setting.site.account.warnings)

    @property
    def offsets(self):
        """From the first turbine."""
        return self.xy - self.xy[0]

    def front_power(self, speed=None):
        """Of the first turbine in a westerly, in MW."""
        return self.model.powers([(270, speed or self.winds.mean_speed, 0.06)], 0)[0, 0]


def saved(content, name="farm.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def layout(content, name="farm.csv", **keys):
    return Read({"wind_farm": {"layout": saved(content, name), **keys}})


def wind(content, name="wind.csv", key="series", **keys):
    """On one turbine with its hub at 90 m."""
    path = content if isinstance(content, Path) else saved(content, name)
    return Read({"wind_farm": {"grid": {"rows": 1, "columns": 1}, "wind": {key: path, **keys}}})


def rose(content, name="wind.csv", **keys):
    return wind(content, name, "rose", **keys)
