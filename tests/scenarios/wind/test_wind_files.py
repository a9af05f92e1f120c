import math
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import cli, read_json
from reading import Read, rose, saved, wind

import matsnet
from matsnet.core import limits

KNOT = 1852 / 3600


@pytest.mark.parametrize(
    ("title", "size"),
    [
        *((f"Wind speed ({unit})", KNOT) for unit in ("kts", "kt", "kn", "knot", "Knots")),
        *((f"speed [{unit}]", 1 / 3.6) for unit in ("km/h", "kmh", "km/hr", "kph", "km h-1", "kilometres per hour")),
        *((f"ws ({unit})", 1) for unit in ("m/s", "m s-1", "ms⁻¹", "m.s^-1", "Metres/Second", "mps", "m/sec", "-")),
        ("Speed (ft/s)", 0.3048),
        ("wind_speed_mph", 0.44704),
        ("WS_kts_Avg", KNOT),
        ("WS_ms_S_WVT", 1),
        ("wind_speed_m_s", 1),
        ("Speed in knots", KNOT),
        ("Speed / km/h", 1 / 3.6),
        ("Wind speed (10 min mean) [cm/s]", 0.01),
        ("WSPD", 1),
    ],
)
def test_a_speed_has_the_unit_of_its_title(title, size):
    assert wind(f"{title},wd\n{8 / size},270\n{7 / size},260").winds.speeds == pytest.approx([8, 7])


@pytest.mark.parametrize(
    "content",
    [
        "Direction;Speed (km/h);TI (%)\n270;36;7,5\n90;18;10",
        f"wd [rad],ws,ti\n{1.5 * math.pi},10,0.075\n{0.5 * math.pi},5,0.1",
        "wd,ws,ti\nW,10 m/s,7.5%\nEast,18 km/h,10 %",
        "wd,ws,ti\n-90°,10,7.5\n90°,5,10",
        "wd,ws,ws\n,Avg,Std\ndeg,km/h,km/h\n270,36,2.7\n90,18,1.8",
        "Dir,Speed (km/h),Speed SD\n270,36,2.7\n90,18,1.8",
        "#YY MM DD hh mm WDIR WSPD GST  TI\n#yr mo dy hr mn degT m/s m/s %\n"
        "2021 03 01 00 00 270 10 14 7.5\n2021 03 01 00 10  90  5 9 10",
        "Wind speed, wind direction\nwd,ws,ti\n270,10,0.075\nwd,ws,ti\n90,5,0.1",
    ],
    ids=range(8),
)
def test_directions_and_turbulence_in_any_spelling(content):
    rows = wind(content).climate.rows % 360
    assert rows == pytest.approx(np.array([[270, 10, 0.075], [90, 5, 0.1]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Speed (Bft),wd\n4,270", r"row 1: column 'Speed \(Bft\)': 'bft' is not a known unit of speed"),
        ("Speed (0.1 m/s),wd\n80,270", "'0.1 m/s' is not a known unit"),
        ("ws,wd (Grad)\n8,270", "'grad' is not a known unit of angle"),
        ("ws,wd (%)\n8,27", "'%' is not a known unit of angle"),
        ("ws,wd (towards)\n8,27", "'towards' is not a known unit"),
        ("ws (9**9**9**9),wd\n8,27", "is not a known unit"),
        ("ws,wd\n8,270\neight,270", "row 3: speed is 'eight', not a number"),
        ("ws,wd\n8,270\n8 furlongs,270", "row 3: speed is '8 furlongs', not a number"),
        ("ws,wd\n270,8\n260,7\n250,9", "row 2: a speed of 270 is impossible, as are those of 3 rows"),
        ("ws,wd\nNaN,270\n8,", "every row is skipped: 2 with a gap"),
        ("ws_a,ws_b,wd\n8,7,270", "the speed could be 'ws_a', 'ws_b'; choose with wind_farm.wind.columns"),
        ("Rotor speed,Gust speed,Vane\n12,9,270", "speed may be 'Rotor speed', 'Gust speed'.*wind_farm.wind.columns"),
        ("Zeit,Geschw.,Richtung\n0,8,270", "row 1 has 'Zeit', 'Geschw.', 'Richtung'; choose with wind_farm.wind.col"),
    ],
    ids=range(13),
)
def test_a_wrong_series_names_its_place(content, message):
    with pytest.raises(matsnet.InputError, match=f"wind.csv.*{message}"):
        wind(content)


@pytest.mark.parametrize(
    "gap", ["", "NaN", "NAN", "#N/A", "null", "n/a", "--", "-99", "-999", "9999", "-9999.0", "999.9", "7999"]
)
def test_a_gap_is_neither_calm_nor_wind(gap):
    read = wind(f"ws,wd\n8,270\n{gap},260\n9,{gap}\n7,99\n0,180")
    assert read.climate.rows[:, :2].tolist() == [[270, 8], [99, 7], [180, 0]]
    assert "skipped 2 of 5 rows" in read.said
    assert "first at row 3" in read.said


def test_ninety_nine_is_a_code_only_where_it_cannot_be_real():
    assert wind("ws,wd\n8,270\n99.0,270\n99.9,270\n7,260").winds.speeds.tolist() == [8, 7]
    assert len(wind("ws (km/h),wd\n30,270\n99,270\n35,260").winds.speeds) == 2
    assert len(wind("ws (km/h),wd\n30,270\n99,270\n91,260").winds.speeds) == 3
    assert wind("ws,wd\n8,-120\n8,-99\n7,170").winds.directions.tolist() == [-120, -99, 170]


def test_a_gap_in_the_turbulence_alone_keeps_its_row():
    read = wind("ws,wd,ti\n8,270,0.08\n8,270,-999\n8,270,\n8,270,0.12")
    assert read.winds.turbulence == pytest.approx([0.08, 0.1, 0.1, 0.12])
    assert "in 2 of 4 values, which get the mean of the others" in read.said


MOMENTS = pd.to_datetime("2021-03-01 23:30") + pd.to_timedelta([0, 10, 20, 30, 30, 40, 80, 90], unit="min")


@pytest.mark.parametrize(
    ("title", "spelt"),
    [
        *(
            ("Timestamp", MOMENTS.strftime(form))
            for form in (
                "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S+00:00", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M",
                "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%d-%b-%Y %H:%M", "%d/%m/%y %H:%M", "%Y%m%d%H%M",
                "%Y%m%dT%H%M%S", "%d-%m-%Y %H:%M:%S+00:00",
            )
        ),
        ("", MOMENTS.strftime("%Y-%m-%d %H:%M")),
        ("Datum,Uhrzeit", MOMENTS.strftime("%d.%m.%Y,%H:%M")),
        ("Year,Month,Day,Hour,Minute", [f"{t.year},{t.month},{t.day},{t.hour},{t.minute}" for t in MOMENTS]),
        ("time", [int(each.timestamp()) for each in MOMENTS]),
        ("time", [each.timestamp() / 86400 + 25569 for each in MOMENTS]),
        ("time", MOMENTS.strftime("%Y-%m-%d %H:%M").str.replace("02 00:00", "01 24:00")),
        ("time", MOMENTS.strftime("%d/%m/%Y %H:%M").str.replace(" 00:00", "")),
    ],
    ids=range(19),
)  # fmt: skip
def test_repeats_and_holes_are_reported_however_time_is_spelt(title, spelt):
    speeds = [5, 6, 7, 8, 8, 9, 10, 11]
    read = wind("\n".join([f"{title},ws,wd", *(f"{t},{speed},270" for t, speed in zip(spelt, speeds, strict=True))]))
    assert read.winds.speeds.tolist() == sorted(set(speeds))
    assert "from 2021-03-01 23:30 to 2021-03-02 01:00" in read.said
    assert "every 10 minutes; 1 hole of 3 rows in all, the longest after 2021-03-02 00:10" in read.said
    assert "a time is repeated in 1 row, first at row 6; skipped 1" in read.said


def test_a_repeated_hour_with_other_winds_is_kept_and_the_step_sets_the_round():
    read = wind("time,ws,wd\n2021-10-31 01:00,8,270\n2021-10-31 02:00,7,270\n2021-10-31 02:00,6,270", in_order=True)
    assert (len(read.winds.speeds), read.setting.round_hours) == (3, 1)
    assert "skipped 0 with the same wind again, and kept 1" in read.said


@pytest.mark.parametrize(
    ("speed", "deviation", "direction"),
    [
        ("Spd{}mN", "Spd{}mNStd", "Dir{}mS"),
        ("WS_{}m_Avg", "WS_{}m_Std", "WD_{}m_Avg"),
        ("Speed {} m A [m/s]", "Speed {} m A SD [m/s]", "Direction {} m [°]"),
        ("Ch1_Anem_{}.00m_N_Avg_m/s", "Ch1_Anem_{}.00m_N_SD_m/s", "Ch13_Vane_{}.00m_N_Avg_Deg"),
        ("wind speed at {}m (m/s)", "wind speed std. dev. at {}m (m/s)", "wind direction at {}m (deg)"),
        ("{}m Wind Speed (m/s)", "{}m Wind Speed Dispersion (m/s)", "{}m Wind Direction (°)"),
        (
            "Horizontal Wind Speed (m/s) at {}m",
            "Horizontal Wind Speed Std. Dev. (m/s) at {}m",
            "Wind Direction (deg) at {}m",
        ),
        ("WS{}M", "WS{}M_SD", "WD{}M"),
        ("ws{}", "ws{}_std", "wd{}"),
        ("spd{}mn", "spd{}mnstd", "dir{}ms"),
    ],
)
def test_a_mast_gives_the_height_nearest_the_hub_with_its_own_shear(speed, deviation, direction):
    columns = {"Vertical Wind Speed (m/s) at 80m": [0.1, 0.2], "Spd80mMax": [20, 20]}
    for height in (10, 40, 80, 200):
        columns[speed.format(height)] = np.array([8, 6]) * (height / 80) ** 0.2
        columns[deviation.format(height)] = [height / 100, height / 100]
        columns[direction.format(height)] = [200 + height / 2] * 2
    read = wind(pd.DataFrame(columns).to_csv(index=False))
    assert read.climate.rows == pytest.approx(np.array([[240, v * (90 / 80) ** 0.2, 0.8 / v] for v in (8, 6)]))
    assert f"speed at 80 m from '{speed.format(80)}'" in read.said
    assert "at a height of 90 m, from 7.00 m/s at 80 m, with a shear exponent of 0.2 (fitted to" in read.said


@pytest.mark.parametrize("key", ["series", "rose"])
def test_rows_for_several_heights_are_not_taken_for_moments(key):
    rows = "10,2,250,1\n40,4,270,1\n10,4,250,1\n40,8,280,1"
    read = wind(f"Height (m),ws,wd,{'freq' if key == 'rose' else 'status'}\n{rows}", key=key)
    assert read.climate.rows[:, :2] == pytest.approx(np.array([[270, 6], [280, 12]]))
    assert "skipped 2 rows at heights other than 40 m" in read.said


def test_a_dead_sensor_gives_way_to_its_twin():
    read = wind("Spd90mN,Spd90mS,Dir88m\n0,8,270\n,7,270")
    assert read.winds.speeds.tolist() == [8, 7]
    assert "'Spd90mS' is chosen over 'Spd90mN' at the same height, as it has more readings" in read.said


def test_keys_choose_the_columns_the_height_and_the_shear():
    content = "Zeit,Geschw_kts,Streuung,Richtung,speed\n0,16,1.6,270,1\n10,14,2.8,260,1"
    columns = {"speed": "Geschw_kts", "direction": "richtung", "speed_sd": "Streuung"}
    read = wind(content, columns=columns, height=45, shear=0.25)
    assert read.climate.rows == pytest.approx(
        np.array([[270, 16 * KNOT * 2**0.25, 0.1], [260, 14 * KNOT * 2**0.25, 0.2]])
    )
    assert "ignored the columns 'Zeit', 'speed'" in read.said
    assert wind("Spd45m,wd\n8,270\n8,260").winds.mean_speed == pytest.approx(8 * 2**0.12)
    with pytest.raises(
        matsnet.InputError, match=r"no column 'Richtun', which wind_farm.wind.columns.direction.*'Richtung'"
    ):
        wind(content, columns=columns | {"direction": "Richtun"})


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("ws,wd\n29,270\n31,260", "mean wind speed of 30.0 m/s is implausible"),
        ("ws,wd\n" + "\n".join(f"8,{turn}.1" for turn in range(7)), "if they are radians"),
        ("ws,wd\n" + "8,N\n8,NE\n8,E\n8,SE\n" * 20, "steps of 45°"),
        ("Units: knots\nws,wd\n16,270\n14,260", "mentions knots"),
        ("Spd10m,Spd80m,wd\n1,8,270\n1,7,270", "shear exponent of 0.97"),
        ("Speed,Wind speed,wd\n12,8,270\n11,7,270", "several columns give the speed; column 2"),
        ("ws,wd\n" + "8,270\n7,270\n" * 40 + "0,0\n" * 80, "stays at 0 m/s for 80 rows from row 82"),
        ("time,turbine,ws,wd\n0,A,8,270\n0,B,6,270\n1,A,9,270\n1,B,7,270", "a time is repeated in 2 rows"),
        ("wd,ws,freq\n0,8,1\n180,8,2\n360,8,1", "both 0 and 360"),
        ("wd_from,wd_to,ws,freq\n0,180,8,1\n180,360,8,2", "middle of each sector, not its start"),
    ],
    ids=range(10),
)
def test_an_implausible_wind_is_warned_of(content, warning):
    assert warning in wind(content).warnings


def test_a_rose_given_as_a_series_or_the_reverse_is_noticed():
    read = wind("direction,speed,frequency\n270,8,0.95\n0,8,0.05")
    assert (read.climate.weights.tolist(), "is read as a rose" in read.warnings) == ([0.95, 0.05], True)
    read = rose("time,ws,wd,Frequency\n2021-03-01 00:00,8,270,50.01\n2021-03-01 00:10,7,270,49.9")
    assert (read.climate.weights.tolist(), "is read as a series" in read.warnings) == ([0.5, 0.5], True)
    assert not wind("hours,ws,wd\n0,8,270\n1,7,260\n2,9,250").winds.is_rose
    with pytest.raises(matsnet.InputError, match="no column is known to give the frequency"):
        rose("wd,ws,Anteil\n270,8,0.95\n0,8,0.05")


SHARES = {(0, 5): 0.05, (90, 5): 0.1, (180, 5): 0.15, (270, 5): 0.2, (0, 9): 0.1, (180, 9): 0.1, (270, 9): 0.3}


def shares(read):
    rows = zip(read.climate.rows.round(6).tolist(), read.climate.weights.round(6).tolist(), strict=True)
    return {(row[0], row[1]): weight for row, weight in rows if weight}


@pytest.mark.parametrize(
    "content",
    [
        "direction,5,9\n0,0.05,0.1\n90,0.1,0\n180,0.15,0.1\n270,0.2,0.3",
        "Sector;3-7 m/s;7-11 m/s;Total\nN;5;10;15\nE;10;;10\nS;15;10;25\nW;20;30;50\nTotal;50;50;100",
        "A rose\nspeed,0,90,180,270\n5,50,100,150,200\n9,100,0,100,300",
        "Speed (km/h) \\ Direction,N,E,S,W\n18,5%,10%,15%,20%\n32.4,10%,0%,10%,30%",
        ",315-45,45-135,135-225,225-315\n3 - 7,5,10,15,20\n>7,10,-,10,30",
        "wd,ws_5,ws_9\n0°,0.05,0.1\n90°,0.1,0\n180°,0.15,0.1\n270°,0.2,0.3",
        "sector,frequency (%),5,9\nN,15,333.33333,666.66667\nE,10,1000,0\nS,25,600,400\nW,50,400,600",
        "   0 90 180 270\n5 5 10 15 20\n9 10 0 10 30",
        "wd,Speed,Frequency (%)\nN,3-7,5\nE,3-7,10\nS,3-7,15\nW,3-7,20\nN,7-11,10\nE,7-11,\nS,7-11,10\nW,7-11,30",
        "sector,ws,hours\n1,5,438\n2,5,876\n3,5,1314\n4,5,1752\n1,9,876\n3,9,876\n4,9,2628",
    ],
    ids=range(10),
)
def test_a_rose_reads_the_same_however_it_is_laid_out(content):
    read = rose(content)
    assert (shares(read), read.climate.sector_width, read.warnings) == (SHARES, 90, "")


def test_calm_counts_as_time_and_sectors_that_each_add_up_are_warned_of():
    assert rose("dir,5,9\nN,20,20\nS,20,20\nCalm,20,").winds.mean_speed == pytest.approx(0.8 * 7)
    assert "every direction is taken to be as common" in rose("dir,5,9\nN,400,600\nS,900,100").warnings
    with pytest.raises(matsnet.InputError, match="row 3: 'lots' under '9' is not a frequency"):
        rose("dir,5,9\nN,400,600\nS,900,lots")
    with pytest.raises(matsnet.InputError, match="row 2: '1' is in a column with no direction or speed"):
        rose("dir,,5,9\nN,1,4,6\nS,1,9,1")


def test_a_wasp_table_has_upper_edges_a_factor_an_offset_and_a_height():
    table = "Mast\n55 14 {}\n4 {} {}\n15 10 25 50\n3 0 0 0 0\n7 333.33333 1000 600 400\n11 666.66667 0 400 600\n"
    assert shares(rose(table.format(90, 1, 0), "wind.tab")) == SHARES
    moved = rose(table.format(45, 0.5, 15), "wind.tab")
    assert moved.winds.mean_speed == pytest.approx(7 * 0.5 * 2**0.12)
    assert sorted(set(moved.winds.directions)) == [15, 105, 195, 285]
    with pytest.raises(matsnet.InputError, match="line 7: expected a speed and 4 frequencies"):
        rose(table.format(90, 1, 0)[:-5], "wind.tab")
    assert wind("ws\twd\n8\t270\n7\t260\n", "series.tab").winds.mean_speed == 7.5


@pytest.mark.parametrize(
    "header", ["wind_direction,sector_probability,weibull_a,weibull_k", "Sector,Freq [%],A [m/s],k [-]"]
)
def test_weibull_sectors_keep_their_calm_and_their_tail(header):
    read = rose(f"{header}\n0,25,4,1.3\n180,75,13,1.5")
    mean = 0.25 * 4 * math.gamma(1 + 1 / 1.3) + 0.75 * 13 * math.gamma(1 + 1 / 1.5)
    assert read.winds.mean_speed == pytest.approx(mean, rel=1e-3)
    assert read.climate.weights[read.winds.directions == 180].sum() == pytest.approx(0.75, abs=1e-4)


def test_a_workbook_gives_its_dates_and_its_percent_cells():
    book = openpyxl.Workbook()
    for row in [("Time", "Speed", "Direction", "TI (%)"), *((when, 8.125, 270, 0.08) for when in MOMENTS[:4])]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 4).number_format = "0.0%"
    book.save("wind.xlsx")
    read = wind(Path("wind.xlsx"))
    assert read.climate.rows == pytest.approx(np.tile([270, 8.125, 0.08], (4, 1)))
    assert "to 2021-03-02 00:00, every 10 minutes" in read.said


def test_a_file_past_a_limit_is_refused():
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with (
        zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("a.xml", "w") as part,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // 10**6 + 1):
            part.write(bytes(10**6))
    saved("ws,wd\n" + "8,0\n" * limits.MAX_TABLE_ROWS, "long.csv")
    saved("ws,wd\n" + "8," * limits.MAX_LINE_LETTERS, "wide.csv")
    for name, cause in {
        "huge.csv": "400 MB",
        "bomb.xlsx": "200 MB",
        "long.csv": "1,200,000",
        "wide.csv": "200,000",
    }.items():
        with pytest.raises(matsnet.InputError, match=f"{name}.*the limit of {cause}"):
            wind(Path(name))


@pytest.mark.slow
def test_what_was_read_is_said_before_a_run_by_inspect_and_in_the_report():
    saved("name,x,y,<b>owner</b>\nAsh,0,0,us\nBirch,200,0,us\n")
    saved("Spd80m (kts),Dir78m\n16,270\n-999,-999\n14,270\n", "wind.csv")
    keys = "--set", "wind_farm.wind.series=wind.csv", "--set", "wind_farm.reference=none"
    ran = cli("run", "farm.csv", *keys, "--engine", "sim", "--rounds", 5, "--out", "run")
    page, summary = Path("run/report.html").read_text(), read_json("run/summary.json")
    assert "<b>owner" not in page
    for text in (ran.stderr, cli("inspect", "farm.csv", *keys).stderr, page, str(summary)):
        for part in (
            "(in kts)",
            "skipped 1 of 3 rows",
            "2 × nrel_5MW",
            "1.6 rotor diameters",
            "7.72 m/s at 80 m",
            "only 200 m apart",
        ):
            assert part in " ".join(text.split())
    assert Read("run").said.count("wind.csv") == " ".join(summary["read"]).count("wind.csv")


@pytest.mark.parametrize("gap", ["-999", "", "null"])
@pytest.mark.parametrize("place", range(4))
def test_a_short_series_with_a_gap_in_its_first_column_is_no_matrix(gap, place):
    rows = ["8.25,271.5,0.06", "9.75,99,0.11", "4.5,359.5,0.2"]
    rows.insert(place, f"{gap},3,7" if gap == "null" else f"{gap},359.5,0.2")
    assert wind("\n".join(["speed,direction,TI", *rows])).climate.rows[:, 1].tolist() == [8.25, 9.75, 4.5]


@pytest.mark.parametrize("others", [[500], [2, 1000]])
def test_a_very_high_or_low_sensor_does_not_hide_the_heights(others):
    def mast(unit):
        titles = ",".join(f"{name}-{height}{unit}" for name in ("WS", "WD", "TI") for height in (*others, 80))
        cells = ",".join(
            str(value) for far, near in ((9, 8), (280, 270), (0.2, 0.1)) for value in [far] * len(others) + [near]
        )
        return wind(f"{titles}\n{cells}\n{cells}").climate.rows.tolist()

    assert mast("") == mast("m")
    assert mast("")[0][::2] == [270, 0.1]


def test_numbers_that_count_sensors_are_no_heights():
    with pytest.raises(matsnet.InputError, match="the speed could be"):
        wind("WS9,WS10,wd\n8,9,270\n8,9,270")


@pytest.mark.parametrize("gap", ["0", ""])
def test_a_turbulence_of_zero_is_a_gap_like_any_other(gap):
    series = wind(f"wd,ws,ti\n270,8,0.1\n260,8,{gap}\n250,8,0.2")
    for read in (series, rose(f"wd,ws,ti,frequency\n270,8,0.1,1\n260,8,{gap},1\n250,8,0.2,1")):
        assert read.winds.turbulence.tolist() == [0.1, 0.15, 0.2]
        assert "is missing, 0 or not between 0 and 1 in 1 of 3 values, which get the mean" in read.said
