"""One farm and one wind, written in random units, spellings and formats."""

import csv
import io
import json
import math
import random

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import Read, saved

import matsnet

NAMES = ["Éole 1", "B-2", "Cedar"]
METRES = np.array([[0, 0], [712.5, 31.25], [1390.75, -205.5]])
WINDS = np.array(
    [[271.5, 8.25, 0.0625], [12.25, 6.5, 0.125], [245.75, 11.125, 0.09], [99, 9.75, 0.11], [359.5, 4.5, 0.2]]
)

LENGTHS = {
    "": 1,
    "m": 1,
    "Meters": 1,
    "km": 1000,
    "ft": 0.3048,
    "ftUS": 1200 / 3937,
    "US ft": 1200 / 3937,
    "yd": 0.9144,
    "mi": 1609.344,
}
SPEEDS = {
    "": 1,
    "m/s": 1,
    "m s-1": 1,
    "kts": 1852 / 3600,
    "knots": 1852 / 3600,
    "km/hr": 1 / 3.6,
    "kmh": 1 / 3.6,
    "mph": 0.44704,
    "ft/s": 0.3048,
}
ANGLES = {"": 1, "deg": 1, "°": 1, "Degrees": 1, "rad": 180 / math.pi}
SHARES = {"": 1, "-": 1, "%": 0.01, "pct": 0.01}
TIMES = "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S"


class Writer:
    def __init__(self, generator):
        self.pick, self.random = generator.choice, generator

    def column(self, spellings, units, values):
        """A title, a unit and the values in that unit."""
        unit = self.pick(list(units))
        return (
            self.pick([str, str.upper, str.lower])(self.pick(spellings)),
            unit,
            (np.array(values) / units[unit]).tolist(),
        )

    def table(self, stem, columns):
        columns = [*columns, ("Owner", "", ["us"] * len(columns[0][2]))][: len(columns) + self.pick([0, 1])]
        self.random.shuffle(columns)
        form = self.pick(["{} ({})", "{} [{}]", "{}_{}", "{} in {}", "second row"])
        if form == "second row":
            rows = [[title for title, *_ in columns], [unit for _, unit, _ in columns]]
        else:
            rows = [[form.format(title, unit) if unit.strip("-") else title for title, unit, _ in columns]]
        rows = self.pick([[], [["Exported from our system"], []]]) + rows
        rows += [list(row) for row in zip(*(values for *_, values in columns), strict=True)]
        return self.workbook(stem, rows) if self.random.random() < 0.2 else self.text(stem, rows)

    def workbook(self, stem, rows):
        book = openpyxl.Workbook()
        book.active.append(["Read me first"])
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append(row)
        book.save(f"{stem}.xlsx")
        return f"{stem}.xlsx"

    def text(self, stem, rows):
        delimiter, text = self.pick(",;\t|"), io.StringIO()
        mark = "." if delimiter == "," else self.pick(".,")
        quoting, end = self.pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), self.pick(["\n", "\r\n"])
        cells = [
            [f"{cell:.9f}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
        ]
        csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(cells)
        encoding = self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        return saved(text.getvalue().encode(encoding), stem + self.pick([".csv", ".txt", ".dat"]))

    def angle(self, spellings, values, sides):
        title, side = self.pick(spellings), sides[bool(values[0] < 0)]
        whole, seconds = np.divmod(np.abs(values) * 3600, 3600)
        parts = list(zip(whole.astype(int), (seconds // 60).astype(int), seconds % 60, strict=True))
        return self.pick(
            [
                self.column(spellings, ANGLES, values),
                (title, f"°{side}", np.abs(values).tolist()),
                (title, "", [f"{abs(value):.9f} {side}" for value in values]),
                (title, "", [f"{d}°{m:02}'{s:.5f}\"{side}" for d, m, s in parts]),
                (title, "", [f"{side} {d} {m + s / 60:.7f}" for d, m, s in parts]),
            ]
        )

    def farm(self):
        names = self.pick(["name", "Turbine ID", "Wind_turbine_name", "Title"]), "", NAMES
        start = self.random.uniform(2, 170) * self.pick([-1, 1]), self.random.uniform(2, 65) * self.pick([-1, 1])
        bearings, distances = np.degrees(np.arctan2(*METRES.T)), np.hypot(*METRES.T)
        east, north, _ = pyproj.Geod(ellps="WGS84").fwd(*(np.full(3, each) for each in start), bearings, distances)
        kind = self.pick(["lengths", "lengths", "degrees", "degrees", "grid", "geojson", "kml"])
        if kind == "geojson":
            features = [
                {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": {names[0]: name}}
                for name, *place in zip(NAMES, east, north, strict=True)
            ]
            return {"layout": saved(json.dumps({"type": "FeatureCollection", "features": features}), "farm.geojson")}
        if kind == "kml":
            mark = "<Placemark><name>{}</name><Point><coordinates>{},{}</coordinates></Point></Placemark>"
            return {"layout": saved(f"<kml>{''.join(map(mark.format, NAMES, east, north))}</kml>", "farm.kml")}
        if kind == "degrees":
            places = self.angle(["Latitude", "lat"], north, "NS"), self.angle(["Longitude", "lon", "lng"], east, "EW")
            return {"layout": self.table("farm", [names, *places])}
        crs = (
            self.pick([3857, (32601 if start[1] > 0 else 32701) + int(start[0] + 180) // 6]) if kind == "grid" else None
        )
        xs, ys = pyproj.Proj(f"EPSG:{crs}")(east, north) if crs else METRES.T
        places = self.column(["x", "Easting", "UTM_X"], LENGTHS, xs), self.column(["y", "Northing"], LENGTHS, ys)
        return {"layout": self.table("farm", [names, *places]), "crs": crs}

    def wind(self):
        height = self.pick([90, 60, 120])
        at = "" if height == 90 else self.pick([" {}m", "_{}m", " at {} m"]).format(height)
        speeds = WINDS[:, 1] * (height / 90) ** 0.12
        columns = [
            self.column([f"{each}{at}" for each in ("Wind speed", "ws", "Spd")], SPEEDS, speeds),
            self.column(["Wind direction", "wd", "Dir"], ANGLES, WINDS[:, 0]),
            self.pick(
                [
                    self.column(["TI", "Turbulence intensity"], SHARES, WINDS[:, 2]),
                    self.column([f"ws{at}_std", f"Speed{at} SD"], {"m/s": 1, "mph": 0.44704}, WINDS[:, 2] * speeds),
                ]
            ),
        ]
        for _ in range(self.pick([0, 1, 2])):
            row, broken = self.random.randrange(len(WINDS)), self.pick([0, 1])
            for place, (*_, values) in enumerate(columns):
                values.insert(
                    row, self.pick(["", "NaN", "#N/A", "null", -99, -999, 9999]) if place == broken else values[-1]
                )
        times = pd.date_range("2021-03-01 23:40", periods=len(columns[0][2]), freq="10min").strftime(self.pick(TIMES))
        return {"series": self.table("wind", columns + self.pick([[], [("Timestamp", "", list(times))]]))}


def written(seed):

    writer = Writer(random.Random(seed))
    return {"wind_farm": {**writer.farm(), "wind": writer.wind()}}


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_any_spelling_gives_the_clean_files_result(seed):
    read = Read(written(seed))
    assert read.names == NAMES
    assert read.offsets == pytest.approx(METRES, abs=0.02)
    assert read.climate.rows == pytest.approx(WINDS, abs=1e-6)
    assert not read.warnings


@pytest.mark.slow
def test_any_spelling_gives_the_clean_files_gain():

    pd.DataFrame({"name": NAMES, "x": METRES[:, 0], "y": METRES[:, 1]}).to_csv("clean.csv", index=False)
    pd.DataFrame(WINDS, columns=["direction", "speed", "turbulence"]).to_csv("mast.csv", index=False)

    def result(scenario):
        keys = {"wind_farm.reference": "none", "wind_farm.wind.direction_bins": 24}
        keys["policy.posterior"] = "linked"  # with holds, no near tie in one round sends two runs apart
        summary = matsnet.run(scenario, engine="sim", rounds=50, overrides=keys).summary
        return summary["zero_yaw_power_mw"], summary["power_mw"]

    clean = result({"wind_farm": {"layout": "clean.csv", "wind": {"series": "mast.csv"}}})
    for seed in range(3):
        assert result(written(seed)) == pytest.approx(clean, rel=1e-4)
