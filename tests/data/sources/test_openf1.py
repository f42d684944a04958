import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.cleaning.laps import NoLapsError
from ersight.data.race import SECTOR_ENDS
from ersight.data.sources.openf1.race_control import track_status
from tests.data.short_race import short_race
from tests.openf1_server import ZERO, clock_origin, known_at, moment, race_from_tables, tables_of

KEYS = ["driver_number", "lap", "sector"]
SAME = [*KEYS, "driver", "status", "pit_stop", "tyre_age", "compound", "dt_sector", "deployed_mj"]


@pytest.fixture(scope="module")
def simulation():
    return short_race()


@pytest.fixture(scope="module")
def tables(simulation):
    return tables_of(simulation)


@pytest.fixture(scope="module")
def expected(simulation):
    # OpenF1 has only durations, so without lap 1's first sector nothing says when its second ended. Nor has
    # it a speed at the finish line. Both are witnesses of the car data's lead, which moves every trace.
    laps = simulation.laps.drop(columns=["SpeedFL", *SECTOR_ENDS])
    table = ersight.observe(dataclasses.replace(simulation, laps=laps).race)
    assert table.pit_stop.any()
    assert (table.status == "neutralised").any()
    return table


def write(tables, folder, suffix=".csv"):
    for name, rows in tables.items():
        if suffix == ".json":
            (folder / f"{name}.json").write_text(json.dumps(rows))
        else:
            pd.DataFrame(rows).to_csv(folder / f"{name}{suffix}")
    return folder


def without(tables, *names):
    return {name: rows for name, rows in tables.items() if name not in names}


def assert_same(source, expected, columns=(*SAME, "time")):
    found = ersight.observe(source)[list(columns)]
    pd.testing.assert_frame_equal(found, expected[list(columns)], check_dtype=False, atol=0.003)


@pytest.mark.parametrize("suffix", [".csv.gz", ".json"])
def test_a_folder_of_tables_is_the_same_race(tables, expected, tmp_path, suffix):
    race = ersight.read_race(write(tables, tmp_path, suffix))
    assert (race.event.title, race.event.circuit) == ("2026 Japanese Grand Prix", "Suzuka")
    assert_same(race, expected)


def test_shuffled_rows_and_car_data_by_driver_are_the_same_race(tables, expected, tmp_path):
    shuffled = {name: list(np.random.default_rng(0).permutation(rows)) for name, rows in tables.items()}
    for row in shuffled.pop("car_data"):
        shuffled.setdefault(f"car_data_{row['driver_number']}", []).append(row)
    assert_same(write(shuffled, tmp_path, ".json"), expected)


@pytest.mark.parametrize("absent", ["pit", "stints", "drivers", "sessions"])
def test_stops_and_flags_survive_an_absent_table(tables, expected, absent):
    assert_same(
        race_from_tables(without(tables, absent)), expected, [*KEYS, "status", "pit_stop", "dt_sector"]
    )


def test_laps_alone_or_beside_empty_tables_give_beliefs(tables, expected, tmp_path):
    write({"laps": tables["laps"], "pit": []}, tmp_path)
    (tmp_path / "stints.json").write_text('{"detail": "No results found."}')
    beliefs = ersight.infer(tmp_path)
    assert len(beliefs) == len(expected)
    assert any("no race_control" in note for note in beliefs.attrs["notes"])


def test_a_stop_is_placed_by_its_time_not_its_lap_number(tables, expected):
    laps = [lap | {"is_pit_out_lap": False} for lap in tables["laps"]]
    pit = [stop | {"lap_number": 1} for stop in tables["pit"]]
    assert_same(
        race_from_tables(without(tables, "stints") | {"laps": laps, "pit": pit}), expected, ["status"]
    )


def test_a_first_lap_without_a_start_or_a_time_is_one_lap(tables, expected):
    blank = {"date_start": None, "lap_duration": None}
    laps = [lap | blank if lap["lap_number"] == 1 else lap for lap in tables["laps"]]
    assert_same(race_from_tables(tables | {"laps": laps}), expected)


def test_a_race_in_progress_is_the_start_of_the_whole_race(tables, expected):
    with pytest.raises(NoLapsError):
        race_from_tables(known_at(tables, moment(3000)))
    for now in np.linspace(3601, expected.time.max(), 6):
        so_far = known_at(tables, moment(now))
        assert clock_origin(so_far) == ZERO.timestamp()
        # A stop is reported from the pit exit, which is a little after its sector ends.
        done = ersight.observe(race_from_tables(so_far)).query(f"time < {now - 30} and lap > 1")
        assert len(done) == len(expected.query(f"time < {now - 30} and lap > 1"))
        both = done.merge(expected, on=KEYS)
        assert both.status_x.tolist() == both.status_y.tolist()
        assert both.deployed_mj_x.tolist() == pytest.approx(
            both.deployed_mj_y.tolist(), abs=0.003, nan_ok=True
        )


def test_laps_of_two_sessions_are_refused_and_other_rows_of_another_are_left_out(tables, expected):
    other = {name: [row | {"session_key": 1} for row in tables[name]] for name in ("laps", "sessions")}
    with pytest.raises(ersight.InputError, match="several sessions"):
        race_from_tables(tables | {"laps": tables["laps"] + other["laps"]})
    red = {"session_key": 1, "date": moment(4000).isoformat(), "message": "RED FLAG"}
    more = {
        "sessions": other["sessions"] + tables["sessions"],
        "race_control": [red, *tables["race_control"]],
    }
    assert_same(race_from_tables(tables | more), expected)


@pytest.mark.parametrize(
    ("messages", "statuses"),
    [
        ("VIRTUAL SAFETY CAR DEPLOYED|VSC ENDING|CHEQUERED FLAG", [(0, "6"), (100, "7"), (115, "1")]),
        (
            "SAFETY CAR DEPLOYED|GREEN LIGHT - PIT EXIT OPEN|SAFETY CAR IN THIS LAP|TRACK CLEAR",
            [(0, "4"), (300, "1")],
        ),
        ("RED FLAG|CLEAR IN TRACK SECTOR 3|GREEN LIGHT - PIT EXIT OPEN", [(0, "5"), (200, "1")]),
        ("CAR 1 NOTED - RED FLAG INFRINGEMENT|MEDICAL CAR DEPLOYED", []),
        (
            "FORMATION LAP(S) BEHIND SAFETY CAR|SESSION STARTED|DRS DISABLED|STANDING START",
            [(0, "4"), (300, "1")],
        ),
        ("SAFETY CAR LIGHTS ON|SESSION STARTED|DRS ENABLED|VSC DEPLOYED", [(0, "4"), (120, "1"), (300, "6")]),
        ("SAFETY CAR DEPLOYED|SAFETY CAR LIGHTS ON|DRS DISABLED|DRS DISABLED", [(0, "4")]),
        ("RED FLAG|SAFETY CAR LIGHTS ON|SESSION RESUMED|ROLLING START", [(0, "5"), (100, "4"), (300, "1")]),
    ],
)
def test_race_controls_messages_become_statuses(messages, statuses):
    table = pd.DataFrame({"message": messages.split("|")})
    assert list(track_status(table.assign(date=100.0 * table.index)).itertuples(False, None)) == statuses


@pytest.mark.parametrize("message", ["STANDING START", "EXTRA FORMATION LAP"])
def test_an_announced_start_is_not_racing(tables, message):
    lap = next(row for row in tables["laps"] if row["lap_number"] == 2)
    date = (pd.Timestamp(lap["date_start"]) + pd.Timedelta(seconds=60)).isoformat()
    said = [tables["race_control"][0] | {"date": date, "message": message}]
    laps = [row for row in tables["laps"] if row["lap_number"] <= 4]
    table = ersight.observe(race_from_tables({"laps": laps, "race_control": said}))
    assert table.query("status == 'start'").groupby("lap").size().to_dict() == {1: 6, 2: 6, 3: 6}


@pytest.mark.parametrize("early", [1, 0], ids=["starts early", "ends late"])
def test_stints_that_overlap_are_the_same_race(tables, expected, early):
    stints = pd.DataFrame(tables["stints"]).sort_values("lap_start")
    stints["lap_start"] -= early * (stints.lap_start > 1)
    stints = stints.assign(lap_end=stints.groupby("driver_number").lap_start.shift(-1)).to_dict("records")
    race = race_from_tables(tables | {"stints": stints})
    assert_same(race, expected)
    assert race.notes == race_from_tables(tables).notes


def test_a_bad_cell_is_named_by_file_and_row(tables, tmp_path):
    laps = [tables["laps"][0], tables["laps"][1] | {"date_start": ["08/03/2026"]}]
    with pytest.raises(ersight.InputError, match=r"laps.json, row 2: date_start is .*2026-03-08T04"):
        ersight.read_race(write({"laps": laps}, tmp_path, ".json"))


@pytest.mark.parametrize(("name", "least_agreement"), [("2026-australia", 0.74), ("2026-china", 0.6)])
def test_openf1_agrees_with_the_race_folder(real_data, name, least_agreement):
    ours, theirs = (ersight.read_race(real_data / kind / name) for kind in ("openf1", "races"))
    timed = ours.laps.dropna(subset="Sector3Time")
    laps = timed.merge(theirs.laps, on=["DriverNumber", "LapNumber"], how="left")
    assert laps.Sector3Time_x.tolist() == pytest.approx(laps.Sector3Time_y.tolist())
    assert not [note for note in theirs.notes if "renumbered" in note or "phantom" in note]

    both = ersight.infer(ours).merge(ersight.infer(theirs), on=KEYS)
    both = both[both.observed_x & both.observed_y & both.driver_number.isin([16, 44])]
    modes = [
        both.filter(regex=f"p_(high|medium|harvest|derate)_{side}").to_numpy().argmax(1) for side in "xy"
    ]
    assert np.mean(modes[0] == modes[1]) >= least_agreement
