"""Histories in each form, and what is set aside in them."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import FARMS, needs_farms

from matsnet import InputError
from matsnet.scenarios.domains.wind.files.history.any_file import read_history
from matsnet.scenarios.reading.account import Account

NAMES, ROWS = ("T01", "T02", "T03"), 60
RNG = np.random.default_rng(1)
TIMES = pd.date_range("2024-03-01 20:00", periods=ROWS, freq="10min")
KW = RNG.uniform(500, 4500, (ROWS, 3)).round(1)
SPEEDS, DIRECTIONS = RNG.uniform(6, 11, (ROWS, 3)).round(2), (RNG.normal(270, 9, (ROWS, 3))).round(1)
YAWS = RNG.uniform(-20, 20, (ROWS, 3)).round(1)


def wide(**more):
    signals = {"pow": KW, "ws": SPEEDS, "wd": DIRECTIONS} | more
    return pd.DataFrame({"time": TIMES} | {f"{key}_00{n}": own[:, n] for key, own in signals.items() for n in range(3)})


def long(ids=NAMES, **more):
    signals = {"power": KW, "wind speed": SPEEDS, "wind direction": DIRECTIONS} | more
    rows = {"turbine": np.tile(ids, ROWS), "time": TIMES.repeat(3)}
    return pd.DataFrame(rows | {key: own.ravel() for key, own in signals.items()})


@pytest.fixture
def read(tmp_path):
    def read(table, name="scada.csv", names=NAMES, **options):
        path, account = tmp_path / name, Account()
        if isinstance(table, str):
            path.write_text(table)
        elif ".parquet" in name:
            table.to_parquet(path)
        else:
            table.to_csv(path, index=False, **options)
        history = read_history(path, names, [5.0] * len(names), account)
        assert account.files == [path]
        return history, "\n".join(f"{kind}: {text}" for kind, text in account.lines())

    return read


def assert_whole(history):
    assert (history.times == TIMES.to_numpy()).all()
    assert (history.step_minutes, history.frozen) == (10, 0)
    assert history.powers == pytest.approx(KW / 1000)
    assert history.speeds == pytest.approx(SPEEDS)
    assert history.directions == pytest.approx(DIRECTIONS)


@pytest.mark.parametrize("form", [wide, long])
@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "csv.bz2", "csv.xz", "csv.zip", "csv.zst", "parquet"])
def test_each_form_reads_the_same_however_it_is_packed(read, form, suffix):
    pytest.importorskip({"parquet": "pyarrow", "csv.zst": "zstandard"}.get(suffix, "csv"))
    history, said = read(form(), f"scada.{suffix}")
    assert_whole(history)
    assert (history.yaws == 0).all() and np.isinf(history.limits).all() and np.isnan(history.turbulence).all()
    assert "the power is in kW" in said and "no yaw is logged for any turbine" in said and "warning" not in said


def test_a_parquet_file_may_have_its_times_as_the_index_and_in_a_zone(read):
    pytest.importorskip("pyarrow")
    assert_whole(read(wide().set_index("time").tz_localize("UTC").tz_convert("Etc/GMT-2"), "scada.parquet")[0])


def test_a_row_number_and_the_whole_farm_beside_the_turbines_are_ignored(read):
    history, said = read(wide().assign(id=range(ROWS), pow=KW.sum(axis=1), wd=270))
    assert_whole(history)
    assert "ignored 3 columns: 'id', 'pow', 'wd'" in said


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"needs pyarrow.*matsnet\[scada\]"):
        read("PAR1", "scada.parquet")


@pytest.mark.parametrize(
    "titles",
    [
        "Wind_turbine_name;Date_time;P_avg;Ws_avg;Wa_avg;Ya_avg;Ws_std;P_max",
        "asset_id;time;WTUR_W;WMET_HorWdSpd;WMET_HorWdDir;WNAC_Dir;wind_speed_sd;WROT_BlPthAngVal",
        "Turbine;Date and time;Power (kW);Wind speed (m/s);Wind direction (°);Nacelle position (°);"
        "Wind speed, Standard deviation (m/s);Reactive power (kvar)",
        "Turbine ID;Timestamp;ActivePower;WindSpeed;WindDirection;Yaw angle;WindSpeedStd;Power factor",
    ],
)
def test_the_titles_of_real_exports_with_decimal_commas(read, titles):
    table = long(heading=(DIRECTIONS - YAWS) % 360, sd=SPEEDS / 10, other=KW * 2)
    table.columns = titles.split(";")
    history, said = read(table, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="cp1252")
    assert_whole(history)
    assert history.yaws == pytest.approx(YAWS)
    assert history.turbulence == pytest.approx(np.full((ROWS, 3), 0.1))
    assert f"ignored 1 column: '{table.columns[-1]}'" in said and "less the nacelle's heading" in said


def test_our_own_log_has_no_times_and_one_wind(read):
    history, _ = read("direction,speed,A yaw,B 2 yaw,A power,B 2 power\n270,8,7.3,-1,1.7,0.5\n", names=["B 2", "A"])
    assert history.times is None and history.step_minutes is None
    assert (history.powers.tolist(), history.yaws.tolist()) == ([[0.5, 1.7]], [[-1, 7.3]])
    assert (history.directions.tolist(), history.speeds.tolist()) == ([[270]], [[8]])


def test_units_come_from_titles_and_a_preamble_is_passed_over(read):
    history, said = read(
        "# An export\n\nDate,Time,Power T01,Power T02,Speed 80m,Direction,TI\n,,W,MW,km/h,deg,\n"
        "2024-03-01,00:00,1500000,2,36,WSW,8\n2024-03-01,00:10,n/a,-999,9999,-999,0\n"
    )
    np.testing.assert_allclose(history.powers, [[1.5, 2, np.nan], [np.nan] * 3])
    winds = np.hstack([history.speeds, history.directions, history.turbulence])
    np.testing.assert_allclose(winds, [[10, 247.5, 0.08], [np.nan] * 3])
    assert history.step_minutes == 10 and "no power for 1 turbine of the layout: T03" in said


def test_offsets_stay_offsets_and_headings_do_not_in_a_north_wind(read):
    north = (DIRECTIONS - 270) % 360
    assert read(wide(wd=north, yaw=YAWS % 360))[0].yaws == pytest.approx(YAWS)
    assert read(wide(wd=north, yaw=(north - 2) % 360))[0].yaws == pytest.approx(np.full((ROWS, 3), 2))


def test_a_heading_and_a_relative_vane_give_the_direction(read):
    history, _ = read(long(nacelle_position=DIRECTIONS - YAWS, vane=YAWS).drop(columns="wind direction"))
    assert_whole(history)
    assert history.yaws == pytest.approx(YAWS)


@pytest.mark.parametrize("ids", [(1, 2, 3), (0, 1, 2), ("WTG01", "WTG02", "WTG03"), ("t1", "t2", "t3")])
def test_turbines_are_matched_by_number_if_not_by_name(read, ids):
    history, said = read(long(ids)[::-1])
    assert_whole(history)
    assert ("matched by number" in said) == (ids[0] != "t1")


def test_rows_that_are_repeated_unsorted_or_of_other_turbines_are_counted(read):
    table = long()
    history, said = read(pd.concat([table[30:], table[:30], table[:4].assign(power=1), table[:2].assign(turbine="M")]))
    assert_whole(history)
    assert "skipped 4 rows with the same time as an earlier one, first at row 182" in said
    assert "skipped 2 rows of turbines that are not in the layout" in said and "sorted by time" in said


def test_statuses_flags_and_set_points_become_limits(read):
    kw, points, words = KW.copy(), np.full((ROWS, 3), 5000.0), np.full((ROWS, 3), "Running", object)
    kw[0], points[0], words[0] = (0, 1990, 900), (5000, 2000, 5000), ("Stopped", "Curtailed", "Icing")
    points[1, 0], kw[1, 0] = 0, 3000
    codes = np.select([words == "Running", words == "Stopped"], [7, 3], 5)
    for more in ({"status": words, "setpoint": points}, {"status": codes, "Power limit (%)": points / 50}):
        history, said = read(long(power=kw, **more))
        np.testing.assert_allclose(history.limits[0], [0, 2, np.nan])
        assert np.isinf(history.limits[1:]).all() and "ignored 1 set-point" in said
    for flags in (words == "Running", (words == "Running") * 1.0):
        assert (np.isnan(read(wide(is_operation_normal=flags))[0].limits) == (words != "Running")).all()


def test_frozen_signals_are_set_aside_and_flat_power_in_changing_wind_is_a_limit(read):
    kw, speeds, directions = KW.copy(), SPEEDS.copy(), DIRECTIONS.copy()
    kw[:8, 0], speeds[:8, 0] = 1234.5, 7.7
    directions[10:16, 1], directions[20:25, 1] = 250, 251  # an hour, and less
    kw[10:20, 2] = kw[25:27, 2] = 3000
    kw[30:40, 0], kw[30:40, 1] = 5000, 0
    kw[50:], speeds[50:] = 0, 0.5
    history, _ = read(wide(pow=kw, ws=speeds, wd=directions))
    assert history.frozen == 14
    assert np.argwhere(np.isnan(history.powers)).tolist() == [[n, 0] for n in range(8)] + [
        [n, 1] for n in range(10, 16)
    ]
    assert (np.isnan(history.speeds).sum(), np.isnan(history.directions).sum()) == (8, 6)
    assert (history.limits == np.where(kw == 3000, 3, np.inf)).all()


def test_a_simulation_that_holds_its_wind_is_not_frozen(read):
    kw = np.column_stack([np.full(ROWS, 1754.0), KW[:, 1:]])
    history, _ = read(wide(pow=kw).filter(regex="time|pow").assign(ws=8, wd=np.repeat([260, 270, 280], 20)))
    assert history.powers == pytest.approx(kw / 1000)
    assert np.isinf(history.limits).all() and (history.speeds == 8).all() and np.isfinite(history.directions).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "found no header"),
        ("time,wd,ws\n1,2,3\n", "found no header.*'time', 'wd', 'ws'"),
        ("wd,pow_000\n", "no rows below the header"),
        ("ws,pow_000\n8,1\n", "no column gives the wind's direction"),
        ("wd,pow_000\n270,1\n\n270,high\n", "row 4: 'pow_000' is 'high', not a number"),
        ("wd,pow_000\n270,1\n270,1,5\n", "row 3: there are more values"),
        ("wd,pow_000\n270,5,1,5\n", "row 2: there are more values"),
        ("wd,T01 power (MW)\n270,1500\n270,1600\n", "row 2: .* is 1500, which is impossible"),
        ("wd,T01 power (furlongs)\n270,1\n", "row 1: .*'furlongs' is not a known unit"),
        ("turbine,wd,power\nT01,270,1\n", "none for the time"),
        ("turbine,time,wd,power\nT01,soon,270,1\n", "row 2: 'time' is 'soon', not a time"),
        ("turbine,time,wd,power\nOak,2024-03-01,270,1\n", "none of the turbines 'Oak' is in the layout"),
        ("BZh is not packed", "damaged"),
    ],
)
def test_bad_input_is_one_error_with_its_place_and_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"scada\.csv.*{cause}"):
        read(text)


@needs_farms
def test_the_public_history_agrees_with_pandas():
    path = FARMS / "scada/flasc_demo_30_days.csv"
    history, table = read_history(path, list("ABCDEFG"), [5.0] * 7, Account()), pd.read_csv(path)
    kw, kept = table.filter(like="pow_").to_numpy(), np.isfinite(history.powers)
    assert history.powers[kept] == pytest.approx(kw[kept] / 1000)
    assert history.frozen == (~kept[:, 5]).sum() == (~kept).sum() == 23
    assert (history.limits[kw == 3150] == 3.15).mean() > 0.99
    assert not np.isinf(history.limits[table.filter(like="is_operation").to_numpy() == 0]).any()
