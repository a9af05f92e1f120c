import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyproj
import pytest
from reading import Read, layout, saved

import matsnet

GEOD = pyproj.Geod(ellps="WGS84")
CLEAN = "name,x,y\nÉole 1,423974.5,6151447\nT2,424642.25,6150891\n"
EXPECTED = [("Éole 1", 423974.5, 6151447), ("T2", 424642.25, 6150891)]


def turbines(content):
    read = layout(content)
    return [(name, *place) for name, place in zip(read.names, read.xy.tolist(), strict=True)]


def on_the_ground(start, end):
    """Metres east and north between two (longitude, latitude)."""
    bearing, _, metres = GEOD.inv(*start, *end)
    return metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))


def workbook(name="farm.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return Path(name).read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "Our farm, 2026\n\n" + CLEAN.replace("\nT2", "\n,,\n\nT2") + "# surveyed in May\n",
        CLEAN.replace("name,x,y", "Turbine ID, Easting, NORTHING"),
        CLEAN.replace("x,y", "X (m),y [m]"),
        "owner,y,x,name\nus,6151447,423974.5,Éole 1\n,6150891,424642.25,T2\n",
        "sep=;\nname;x;y\nÉole 1;423.974,5;6.151.447\nT2;424 642,25;6 150 891\n",
        'name,x,y\nÉole 1,"423,974.5","6,151,447"\nT2,"424,642.25",6.150891E6\n',
    ],
    ids=range(12),
)
def test_a_layout_reads_the_same_however_it_was_saved(content):
    assert turbines(content) == EXPECTED


def test_turbines_without_names_are_numbered_and_kilometres_converted():
    assert turbines("x (km),y (km)\n0,0\n0.5,1\n") == [("T01", 0, 0), ("T02", 500, 1000)]


def test_latitude_and_longitude_keep_distance_and_bearing():
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(7.8, 55.5, 90, 900)
    assert turbines(f"Lat,Lon\n55.5,7.8\n{latitude},{longitude}\n")[1][1:] == pytest.approx((900, 0), abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "T3,,5\n", "row 4: x is missing"),
        (CLEAN + "T3,4\n", "row 4: y is missing"),
        (CLEAN + "T3,nan,5\n", "row 4: x is 'nan', not a number"),
        (CLEAN + "T3,423974.5,6151447\n", r"row 4: 'T3' is on the same spot as 'Éole 1' \(.*row 2\)"),
        (CLEAN + "Total,848616.75,12302338\n", "row 4: 'Total' looks like a summary"),
        (CLEAN.encode() + b"T\xe9,0,0\n", "line 4: byte 0xE9 is not valid UTF-8"),
        (CLEAN + "T2,0,0\n", "row 4: duplicate name 'T2'"),
        (CLEAN + "T3,1,5,2,5\n", "row 4: 5 values under 3 column names"),
        ("x;y\n0;0\n1,260;0\n", "row 3: '1,260' may hold"),
        ("x,y\n7.80,55.50\n7.81,55.50\n", "look like degrees"),
        ("lat,lon\n155,7\n", "row 2: latitude must be between -90 and 90"),
        ("a,b\n1,2\n", "no header row that names the columns x and y"),
        ("x,y\n", "no rows"),
        ("x,y,turbine type\n0,0,nrel5MW\n", "row 2: .*did you mean 'nrel_5MW'"),
        ("x (cubits),y (cubits)\n0,0\n", r"row 1: column 'x \(cubits\)': 'cubits' is not a known unit of length"),
        ("x (D),y (D)\n0,0\n5,0\n", "'d' is not a known unit of length"),
        ("x (100 m),y (100 m)\n0,0\n5,0\n", "'100 m' is not a known unit"),
        ("x (m/s),y\n0,0\n", "'m/s' is not a known unit of length"),
        ("x (ft),y (ft)\nm,m\n0,0\n", "has two units, ft, m"),
        ("x_cubits,y_cubits\n0,0\n", "x may be 'x_cubits'; y may be 'y_cubits'; choose with wind_farm.columns"),
        ("lat,lon\n7°48'E,55°30'N\n", "row 2: longitude is N, not E or W; are the columns swapped"),
        ("lat,lon\n55°75'N,7°48'E\n", "row 2: latitude is .*, not an angle"),
        ("lat,lon\n55,3.5-\n", "row 2: longitude is '3.5-', not an angle"),
        ("x,y,hub height,rotor diameter\n0,0,40,120\n", "row 2: the blades .* would hit the ground"),
        ("x,y,rotor diameter\n0,0,413\n", "row 2: a rotor diameter of 413 m is too large"),
    ],
    ids=range(25),
)
def test_a_wrong_layout_names_its_row(content, message):
    with pytest.raises(matsnet.InputError, match=f"farm.csv.*{message}"):
        matsnet.load(saved(content))


def test_a_layout_alone_says_what_was_assumed():
    assumed = matsnet.run(saved("x,y\n0,0\n630,0\n"), engine="sim", rounds=5).summary["assumed"]
    assert {"turbine: nrel_5MW", "wind.direction: 270", "wind.speed: 8", "power_noise_kw: 50"} <= set(assumed)


@pytest.mark.parametrize(
    ("x", "y", "metres"),
    [
        ("Easting (US ft)", "Northing (US ft)", 1200 / 3937),
        ("X [ftUS]", "Y [ftUS]", 1200 / 3937),
        ("easting_ftUS", "northing_ftUS", 1200 / 3937),
        ("x (yd)", "y (yd)", 0.9144),
        ("x in feet", "y in feet", 0.3048),
        ("x/km", "y/km", 1000),
        ("X (nautical miles)", "Y (nmi)", 1852),
        ("X (RD)", "Y (RD)", 1),
        ("Easting (m, UTM 32N)", "Northing (ETRS89 / UTM zone 32N)", 1),
        ("POINT_X", "POINT_Y", 1),
        ("UTM32_Easting", "UTM32_Northing", 1),
    ],
)
def test_a_length_has_the_unit_of_its_title(x, y, metres):
    read = layout(f'"{x}","{y}"\n0,0\n2300,-1000\n')
    assert read.xy[1] == pytest.approx((2300 * metres, -1000 * metres), rel=1e-12)
    assert f"x from '{x}'" in read.said


@pytest.mark.parametrize(
    "content", ["name,x,y\n,ft,[ft]\nA,0,0\nB,2300,0\n", "name,x,y\nA,0 ft,0 ft\nB,2300 ft,0 ft\n"]
)
def test_a_unit_may_be_in_a_second_row_or_in_the_cells(content):
    assert layout(content).xy[1, 0] == pytest.approx(701.04)


def test_a_unit_that_only_a_title_line_gives_is_warned_of():
    assert "mentions feet, but 'x' is read in m" in layout("Positions in feet\nx,y\n0,0\n2300,0\n").warnings


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n-33.5,-70.25\n-33.505,-70.24",
        "Latitude (S),Longitude (°W)\n33.5,70.25\n33.505,70.24",
        "Latitude South,lon_deg_W\n33.5,70.25\n33.505,70.24",
        "Latitude (S),Longitude (W)\n-33.5,-70.25\n-33.505,-70.24",
        "lat,lon\n33.5 S,70.25W\nS 33.505°,W70.24",
        """lat,lon\n33°30'00"S,70°15'00"W\n33° 30′ 18″ S,70º14'24''W""",
        "lat;lon\nS 33 30,0;W 70 15,0\nS 33° 30,3';W 70° 14,4'",
        "lat,lon\n-33:30:00,-70:15:00\n-33d30m18s,-70 14 24",
        "lat,N/S,lon,E/W\n33.5,S,70.25,W\n33.505,S,70.24,W",
        f"lat [rad],lon [rad]\n{np.radians(-33.5)},{np.radians(-70.25)}\n{np.radians(-33.505)},{np.radians(-70.24)}",
        "x (deg),y (deg)\n-70.25,-33.5\n-70.24,-33.505",
        "X,Y,lat,lon\n-70.25,-33.5,-33.5,-70.25\n-70.24,-33.505,-33.505,-70.24",
        "lat,lon\n-33.5,289.75\n-33.505,289.76",
    ],
    ids=range(13),
)
def test_hemispheres_minutes_and_seconds_give_the_same_place(content):
    read = layout(content)
    assert read.offsets[1] == pytest.approx(on_the_ground((-70.25, -33.5), (-70.24, -33.505)), abs=0.01)
    assert not read.warnings


PLACES = (11.5, 56.0), (11.511234, 56.0), (11.504321, 56.007654)
GROUND = np.array([on_the_ground(PLACES[0], place) for place in PLACES])


def on_a_grid(code, header="x,y", degrees=False):
    project = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    return "\n".join([header, *(",".join(map(str, (*project(*each), *each[: 2 * degrees]))) for each in PLACES)])


@pytest.mark.parametrize("code", [3857, 32632, 25833, 3035, 4326])
def test_a_crs_gives_true_distances_and_true_north(code):
    assert layout(on_a_grid(code), crs=code).offsets == pytest.approx(GROUND, abs=0.01)
    assert layout(on_a_grid(code, f"x (EPSG:{code}),y")).offsets == pytest.approx(GROUND, abs=0.01)


def test_a_crs_in_feet_gives_the_unit_unless_the_header_does():
    places = (-97.5, 30.5), (-97.49, 30.505)
    feet = [pyproj.Transformer.from_crs(4269, 2277, always_xy=True).transform(*each) for each in places]
    for header, size in (("x,y", 1), ("x (m),y (m)", 1200 / 3937)):
        read = layout("\n".join([header, *(f"{x * size},{y * size}" for x, y in feet)]), crs="EPSG:2277")
        assert read.offsets[1] == pytest.approx(on_the_ground(*places), abs=0.01)


def test_a_wrong_crs_is_named():
    with pytest.raises(matsnet.InputError, match=r"wind_farm.crs: '99999' is not a known"):
        layout(CLEAN, crs=99999)
    assert "outside the area" in layout(on_a_grid(32632), crs=27700).warnings


def test_degrees_win_over_a_grid_that_they_disagree_with():
    read = layout(on_a_grid(3857, "x,y,lon,lat", degrees=True))
    assert read.offsets == pytest.approx(GROUND, abs=0.01)
    assert "x and y disagree with latitude and longitude" in read.warnings
    swapped = layout(on_a_grid(32632, "y,x,lon,lat", degrees=True))
    assert swapped.offsets == pytest.approx(GROUND, abs=0.01)


def test_a_grid_that_the_degrees_bear_out_is_kept_and_its_north_is_named():
    read = layout(on_a_grid(32632, "x,y,lon,lat", degrees=True))
    assert read.xy.tolist() == layout(on_a_grid(32632)).xy.tolist()
    convergence = pyproj.Proj("EPSG:32632").get_factors(*PLACES[0]).meridian_convergence
    assert f"y points {convergence:.1f}° from true north" in read.warnings
    assert not layout(on_a_grid(32632, "x,y,lon,lat", degrees=True), crs=32632).warnings


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("x,y\n0,0\n100,0", "their rotors overlap"),
        ("x,y\n0,0\n700000,0", "hardly any wakes"),
        ("lat,lon\n56,-3\n56,-3.01\n56,3.02", "T03 is 375 km from any other"),
        ("name,x,y\nA,0,0\nOSS 1,700,0", "OSS 1 is read as a turbine"),
        ("x,y,x\n0,0,5\n700,0,9", "several columns give the x; column 1"),
        ("x,y,hub height\n0,0,90\n700,0,-9999", "no hub height is given for T02"),
    ],
)
def test_an_implausible_layout_is_warned_of(content, warning):
    assert warning in layout(content).warnings


@pytest.mark.parametrize(
    "content",
    [
        "Wind_turbine_name,x,y,Rated_power,Hub_height_m,Rotor_diameter_m\nQ1,0,0,1800,75,80",
        "Wind Farm,Title,x,y,Rated power (MW),Hub Height (m),Rotor Diameter (m)\nMoor,Q1,0,0,1.8,75,80",
        "case_id,p_name,p_cap,t_cap,t_hh,t_rd,xlong,ylat\nQ1,Moor,150,1800,75,80,-100,40",
        "name,x,y,rating,hub height,rotor diameter,turbine type\nQ1,0,0,1.8 MW,246.063 ft,80 m,Acme 80",
    ],
    ids=range(4),
)
def test_an_asset_table_gives_names_and_sizes(content):
    read, default = layout(content), layout("x,y\n0,0")
    assert (read.names, read.model.diameters, read.model.height) == (["Q1"], [80], pytest.approx(75))
    assert read.front_power(20) == read.front_power(24.9) == pytest.approx(1.8)
    assert read.front_power(26) == 0
    assert read.front_power(8) == pytest.approx(default.front_power(8) * (80 / 125.88) ** 2, rel=0.02)


def test_sizes_that_disagree_with_the_named_turbine_are_warned_of():
    read = layout("x,y,Rating (kW),Hub height,Rotor diameter\n0,0,1800,100,80", turbine="nrel_5MW")
    assert "(1.8 MW, rotor 80 m) disagree with nrel_5MW (5 MW, rotor 125.9 m" in read.warnings
    assert (read.model.diameters, read.model.height) == ([125.88], 100)
    agreeing = layout("x,y,Rating (kW),Hub height,Rotor diameter\n0,0,5000,90,126")
    assert (agreeing.front_power(), agreeing.warnings) == (layout("x,y\n0,0").front_power(), "")


def test_one_type_may_stand_on_towers_of_two_heights():
    powers = layout("x,y,hub height\n0,0,80\n0,5000,120").model.powers([(270, 8, 0.06)], 0)[0]
    assert powers[1] / powers[0] == pytest.approx((120 / 80) ** (3 * 0.12), rel=0.02)


def test_what_is_left_out_of_a_table_is_named():
    said = layout("Moor farm\nname,x,y,Elevation (m),Status\nA,0,0,120,built\n# moved in May\n").said
    for part in ("the columns 'Elevation (m)', 'Status'", "1 row of remarks", "1 line above the header, from 'Moor"):
        assert part in said


def test_columns_can_be_chosen():
    read = layout(
        "Anlage,Rechts_km,Hoch_km,x,y\nA,0,0,0,0\nB,1,2,5,5",
        columns={"name": "Anlage", "x": "Rechts_km", "y": "hoch_km"},
    )
    assert (read.names, read.xy[1].tolist()) == (["A", "B"], [1000, 2000])


def test_a_scenario_that_calls_the_turbines_by_number_goes_on_working():
    read = layout("Title,x,y\nQ1,0,0\nQ2,700,0\nQ3,1400,0", turbines={"T02": {"offline": True}})
    assert read.names == ["T01", "T03"]
    assert "the layout's names are ignored" in read.said


def test_a_workbook_has_its_sheet_found_or_chosen():
    rows, other = (
        [["Moor farm"], [], ["name", "x (km)", "y (km)"], ["A", 0, 0], ["B", 0.75, 1.25]],
        [["x", "y"], [0, 0]],
    )
    read = layout(workbook(Notes=[["Surveyed in May"]], Built=rows), "farm.xlsx")
    assert (read.names, read.xy[1].tolist()) == (["A", "B"], [750, 1250])
    assert "ignored the sheets 'Notes'" in read.said
    both = workbook(Planned=other, Built=rows)
    assert layout(both, "farm.xlsx", sheet="built").names == ["A", "B"]
    with pytest.raises(matsnet.InputError, match="the sheets 'Planned', 'Built' could each be meant"):
        layout(both, "farm.xlsx")
    with pytest.raises(matsnet.InputError, match="sheet 'Built', row 6: y is missing"):
        layout(workbook(Built=[*rows, ["C", 2, "=C5+1"]]), "farm.xlsx")


def geojson(places, **more):
    points = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [*place, 0]},
            "properties": {"Name": name, "hub_height": 100},
        }
        for name, place in zip("ABC", places, strict=True)
    ]
    cable = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": places}, "properties": None}
    return json.dumps({"type": "FeatureCollection", "features": [cable, *points], **more})


KML = (
    '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>'
    "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
    + "".join(
        f'<Placemark><name>{name}</name><ExtendedData><Data name="Hub height (m)"><value>100</value></Data>'
        f"</ExtendedData><Point><coordinates>\n {east},{north},0 </coordinates></Point></Placemark>"
        for name, (east, north) in zip("ABC", PLACES, strict=True)
    )
    + "</Folder></Document></kml>"
)


@pytest.mark.parametrize("name", ["farm.geojson", "farm.json", "utm.geojson", "farm.kml", "farm.kmz"])
def test_a_map_gives_its_points_with_their_names_and_sizes(name):
    utm = [pyproj.Proj("EPSG:32632")(*place) for place in PLACES]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    saved(KML if ".km" in name else geojson(utm, crs=crs) if "utm" in name else geojson(PLACES), name)
    if name.endswith("kmz"):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("doc.kml", KML)
    read = Read(name)
    assert (read.names, read.model.height) == (["A", "B", "C"], 100)
    assert read.offsets == pytest.approx(GROUND, abs=0.01)
    assert "ignored 1 LineString" in read.said


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", geojson(PLACES)[:-5], "line 1: not valid JSON"),
        ("a.geojson", geojson([(56, 111), (56, 112), (56, 113)]), "feature 2: latitude must be between"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [7]}', "feature 1: its geometry"),
        ("a.kml", KML[:-3], "line 4: not valid XML"),
        ("a.kml", '<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>', "XML entities"),
        ("a.kml", "<kml><NetworkLink><Link><href>more.kml</href></Link></NetworkLink></kml>", "only 1 NetworkLink"),
        ("a.xlsx", "x,y\n0,0", "this is not an .xlsx workbook"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "save it as CSV or as .xlsx"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_named(name, content, message):
    with pytest.raises(matsnet.InputError, match=f"{name}.*{message}"):
        Read(saved(content, name))
