"""The weather, race control's messages and DRS, from each kind of source."""

import json

import numpy as np
import pandas as pd
import pytest

import ersight
from tests.openf1_server import SESSION_KEY, moment, race_from_tables, tables_of
from tests.toy import toy_race

WEATHER = pd.DataFrame({"Time": [900.0, 1200.0], "AirTemp": [21.5, 22.0], "Pressure": [992.0, 991.5]})
SAID = ["OVERTAKE DISABLED", "TRACK LIMITS", "OVERTAKE ENABLED"]
ZERO = pd.Timestamp("2026-03-29 04:00")


@pytest.fixture
def toy():
    return toy_race(laps=3, hz=1)


def assert_read(race):
    assert race.weather[list(WEATHER)].equals(WEATHER)
    assert race.race_control.to_numpy().tolist() == [[950.0, SAID[0]], [1100.0, SAID[2]]]


@pytest.mark.parametrize("names", [("weather", "race_control"), ("weather_data", "race_control_messages")])
def test_a_race_folder_has_them_as_fastf1_exports_them(toy, tmp_path, names):
    toy.laps["LapStartDate"] = ZERO + pd.to_timedelta(toy.laps.LapStartTime, unit="s")
    toy.write(tmp_path)
    WEATHER.assign(Time=pd.to_timedelta(WEATHER.Time, unit="s")).to_csv(tmp_path / f"{names[0]}.csv")
    said = {"Time": ZERO + pd.to_timedelta([950, 1000, 1100], unit="s"), "Message": SAID}
    pd.DataFrame(said).to_csv(tmp_path / f"{names[1]}.csv")
    assert_read(ersight.read_race(tmp_path))


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("weather", "Time,AirTemp,Pressure\n900,21.6,500\n", "Pressure in hPa"),
        ("weather", "Time,AirTemp,Pressure\n900,warm,1000\n", "AirTemp is 'warm'"),
        ("weather", "Day,Forecast\nSunday,rain\n", "Did not read weather.csv"),
        ("race_control", "Time,Message\n2026-03-29 04:10:00,OVERTAKE DISABLED\n", "no LapStartDate"),
    ],
)
def test_a_fault_in_one_is_a_note_and_changes_nothing(toy, tmp_path, name, content, note):
    plain = ersight.observe(toy.write(tmp_path))
    (tmp_path / f"{name}.csv").write_text(content)
    table = ersight.observe(tmp_path)
    assert any(note in one for one in table.attrs["notes"])
    assert table.equals(plain)


def openf1_tables(toy):
    tables, key = tables_of(toy), {"session_key": SESSION_KEY}
    tables["weather"] = [
        key | {"date": moment(time).isoformat(), "air_temperature": celsius, "pressure": hpa}
        for time, celsius, hpa in WEATHER.to_numpy()
    ]
    tables["race_control"] += [
        key | {"date": moment(time).isoformat(), "message": text}
        for time, text in zip((950, 1000, 1100), SAID, strict=True)
    ]
    tables["car_data"] = [row | {"drs": 12 if row["speed"] > 300 else None} for row in tables["car_data"]]
    return tables


def test_openf1_has_them(toy):
    race = race_from_tables(openf1_tables(toy))
    assert_read(race)
    assert race.car_data.DRS.equals(12.0 * (race.car_data.Speed > 300))


@pytest.mark.parametrize(("closed", "opened"), [(8, 14), (False, True), ("no", "yes"), ("shut", "12")])
def test_drs_is_read_as_it_is_spelled(toy, tmp_path, closed, opened):
    toy.car_data["DRS"] = np.where(toy.car_data.Speed > 300, opened, closed)
    samples = ersight.read_race(toy.write(tmp_path)).car_data
    assert (samples.DRS >= 10).equals(samples.Speed > 300)


def at(toy, folder, circuit, **files):
    """Return a dated race at a circuit, with some files of text beside it."""
    toy.laps["LapStartDate"] = ZERO + pd.to_timedelta(toy.laps.LapStartTime, unit="s")
    toy.write(folder)
    (folder / "session.json").write_text(json.dumps({"year": 2026, "circuit": circuit}))
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return ersight.read_race(folder)


@pytest.mark.parametrize(
    ("circuit", "cells", "expected", "unit"),
    [
        ("Montreal", "53.6,1013", (12, 1013), "°F"),
        ("Montreal", "285.15,1013", (12, 1013), "kelvin"),
        ("Montreal", "12,760", (12, 1013.25), "mmHg"),
        ("", "12,760", (12, 1013.25), "mmHg"),
        ("Montreal", "12,29.92", (12, 1013.2), "inHg"),
        ("Montreal", "12,101300", (12, 1013), "Pa"),
        ("Montreal", '12,"1,013"', (12, 1013), "bar"),
        ("Mexico City", "20,585", (20, 779.9), "mmHg"),
        ("Mexico City", "20,765", (20, 765), None),
        ("Sakhir", "41,1005", (41, 1005), None),
    ],
)
def test_the_weather_s_units_follow_from_the_circuit(toy, tmp_path, circuit, cells, expected, unit):
    race = at(toy, tmp_path, circuit, weather=f"Time,AirTemp,Pressure\n0,{cells}\n")
    assert tuple(race.weather.loc[0, ["AirTemp", "Pressure"]]) == pytest.approx(expected, abs=0.05)
    assert [note.rsplit(" ", 1)[1] for note in race.notes if "weather" in note] == [f"{unit}."] * bool(unit)


def test_a_pressure_for_sea_level_is_not_believed_at_altitude(toy, tmp_path):
    race = at(toy, tmp_path, "Mexico City", weather="Time,AirTemp,Pressure\n0,20,1020\n")
    assert race.weather.empty
    assert any("comes from its altitude" in note for note in race.notes)


SECONDS = np.array([950.0, 1031.0, 1100.0])
MOMENTS = ZERO + pd.to_timedelta(SECONDS, unit="s")
AT_SUZUKA = MOMENTS + pd.Timedelta(hours=9)
SPELLINGS = {
    "day first": MOMENTS.strftime("%d/%m/%Y %H:%M:%S"),
    "dots": MOMENTS.strftime("%d.%m.%Y %H:%M:%S"),
    "month first": MOMENTS.strftime("%m/%d/%y %I:%M:%S %p"),
    "local dates": AT_SUZUKA.strftime("%Y-%m-%d %H:%M:%S"),
    "times of day": MOMENTS.strftime("%H:%M:%S"),
    "local times of day": AT_SUZUKA.strftime("%I:%M:%S %p"),
    "spreadsheet dates": (MOMENTS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    "spreadsheet durations": SECONDS / 86400,
    "spreadsheet times of day": (SECONDS + 4 * 3600) / 86400,
    "milliseconds": 1000 * SECONDS,
    "milliseconds since 1970": (MOMENTS - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1),
    "seconds since 1970": (MOMENTS - pd.Timestamp(0)) // pd.Timedelta(seconds=1),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_are_placed_however_they_are_spelled(toy, tmp_path, spelling):
    said = pd.DataFrame({"Time": SPELLINGS[spelling], "Message": SAID})
    weather = said[["Time"]].assign(AirTemp=20, Pressure=1010)
    race = at(toy, tmp_path, "Suzuka", race_control=said.to_csv(), weather=weather.to_csv())
    assert race.race_control.Time.tolist() == pytest.approx(SECONDS[[0, 2]], abs=0.01)
    assert race.weather.Time.tolist() == pytest.approx(SECONDS, abs=0.01)


@pytest.mark.parametrize(
    ("times", "note"),
    [
        (["21:57:02", "21:58:10", "21:59:00"], "do not lie in the session"),
        (["2026-03-08 04:15:50"] * 3, "do not lie in the session"),
        (["15:50.0", "17:11.0", "18:20.0"], "lost their hours"),
        (["", "", ""], "It has no times"),
    ],
)
def test_times_that_cannot_be_placed_are_a_note(toy, tmp_path, times, note):
    toy.laps[toy.laps.filter(regex="^Time|StartTime|SessionTime").columns] += 3600
    race = at(toy, tmp_path, "Suzuka", race_control=pd.DataFrame({"Time": times, "Message": SAID}).to_csv())
    assert race.race_control.empty
    assert any(note in one for one in race.notes)


@pytest.mark.parametrize("space", [" ", "  ", "\N{NO-BREAK SPACE}"])
def test_low_grip_gets_a_note_and_leaves_overtake_alone(toy, tmp_path, space):
    said = "Time,Message\n900,OVERTAKE DISABLED\n950,LOW GRIP CONDITIONS\n".replace(" ", space)
    race = at(toy, tmp_path, "Suzuka", race_control=said)
    assert any("declared low grip" in note for note in race.notes)
    assert np.isinf(ersight.observe(race).query("sector == 1").gap_detection).all()


def test_tracinginsights_has_them(toy, tmp_path):
    for car, own in toy.laps.groupby("Driver"):
        names = {"lap": "LapNumber", "dNum": "DriverNumber", "sesT": "Time", "lST": "LapStartTime"}
        timing = {
            key: own[name].tolist()
            for key, name in (names | {f"s{k}": f"Sector{k}Time" for k in "123"}).items()
        }
        timing["time"] = (own.Time - own.LapStartTime).tolist()
        timing["lSD"] = [(ZERO + pd.Timedelta(seconds=start)).isoformat() for start in own.LapStartTime]
        (tmp_path / car).mkdir()
        (tmp_path / car / "laptimes.json").write_text(json.dumps(timing))
    (tmp_path / "weather.json").write_text(
        json.dumps(dict(zip(("wT", "wAT", "wP"), WEATHER.T.to_numpy().tolist(), strict=True)))
    )
    (tmp_path / "rcm.json").write_text(
        json.dumps({"time": [one.isoformat() for one in MOMENTS], "msg": SAID})
    )
    assert_read(ersight.read_race(tmp_path))
    (tmp_path / "rcm.json").write_text("{")
    assert any(note.startswith("Did not read rcm.json") for note in ersight.read_race(tmp_path).notes)
