import gzip
import io
import pickle
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.cli.app import main
from ersight.data import limits
from ersight.data.race import SECTOR_ENDS
from ersight.data.sources.drivers import drivers_in, roster_of
from ersight.data.sources.guard import check_output
from ersight.data.sources.positions import with_positions
from ersight.live.feeds import GrowingFolder
from tests.data.sources.layouts import (
    by_name,
    dated,
    each,
    only_dates,
    save,
    tables,
    tracinginsights,
    within_laps,
)
from tests.openf1_server import moment, tables_of

LAYOUTS = {
    "own names": lambda laps, cars: {"my_race_laps.csv": laps, "Telemetry (final).tsv": cars},
    "by number": lambda laps, cars: {"laps.csv": laps, **each("car_data_driver_{number}.csv", laps, cars)},
    "by name": lambda laps, cars: {"a.csv.gz": laps, **each("2026_03_{lower}.csv", laps, cars)},
    "subfolder": lambda laps, cars: {"laps.csv": laps, **each("telemetry/{name}.csv", laps, cars)},
    "driver column": lambda laps, cars: {"laps.csv": laps, "car_data.csv": by_name(laps, cars)},
    "dates": lambda laps, cars: {"laps.csv": dated(laps), "car_data.csv": only_dates(cars)},
    "all at once": lambda laps, cars: {"t.csv": dated(laps), "u.csv": only_dates(by_name(laps, cars))},
    "lap times": lambda laps, cars: {"laps.csv": laps, "traces.csv": within_laps(laps, cars)},
    "names in the laps": lambda laps, cars: {
        "laps.csv": laps.drop(columns="DriverNumber"),
        "car_data.csv": by_name(laps, cars).assign(DriverNumber=cars.DriverNumber),
    },
    "folder for each car": lambda laps, cars: (
        {f"{name}/laps.csv": own for name, own in laps.groupby("Driver")} | each("{name}/tel.csv", laps, cars)
    ),
    "parquet": lambda laps, cars: {
        "laps.parquet": dated(laps).assign(Time=pd.to_timedelta(laps.Time, unit="s").dt.round("ms")),
        "car_data.parquet": only_dates(cars).set_index("Date"),
    },
    "parquet in partitions": lambda laps, cars: (
        each("timing/DriverNumber={number}/Driver={name}/part-0.parquet", laps, laps)
        | each("samples/year=2026/driver={name}/part-0.parquet", laps, cars)
    ),
}
KEYS_2025 = {"lap": "LapNumber", "time": "LapTime", "compound": "Compound"}
KEYS_2026 = (
    KEYS_2025
    | {
        "dNum": "DriverNumber",
        "sesT": "Time",
        "lST": "LapStartTime",
        "lSD": "LapStartDate",
        "life": "TyreLife",
    }
    | {"stint": "Stint", "pin": "PitInTime", "pout": "PitOutTime", "status": "TrackStatus"}
    | {"vi1": "SpeedI1", "vi2": "SpeedI2", "vfl": "SpeedFL", "vst": "SpeedST"}
    | {f"s{k}": f"Sector{k}Time" for k in (1, 2, 3)}
    | {f"s{k}T": f"Sector{k}SessionTime" for k in (1, 2, 3)}
)


@pytest.fixture(scope="module")
def race():
    laps, samples = tables()
    return laps, samples[samples.SessionTime >= laps.LapStartTime.min()]


@pytest.fixture(scope="module")
def plain(race, tmp_path_factory):
    return ersight.read_race(
        save(tmp_path_factory.mktemp("plain"), {"laps.csv": race[0], "car_data.csv": race[1]})
    )


def said(race, words):
    return [note for note in race.notes if words in note]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_another_layout_is_the_same_race(layout, race, plain, tmp_path):
    if "parquet" in layout:
        pytest.importorskip("pyarrow")
    files = LAYOUTS[layout](*race)
    found = ersight.read_race(save(tmp_path, files))
    pd.testing.assert_frame_equal(found.laps, plain.laps)
    pd.testing.assert_frame_equal(found.car_data, plain.car_data)
    assert bool(said(found, "Read laps from")) == (set(files) != {"laps.csv", "car_data.csv"})
    assert [note for note in found.notes if not note.startswith(("Read", "This is the 2025"))] == [
        *plain.notes
    ]


@pytest.mark.usefixtures("unchecked_positions")
def test_openf1_files_may_be_named_after_their_query(plain, tmp_path):
    rows = tables_of(plain)
    rows["location"] = [
        {"driver_number": row["driver_number"], "date": row["date"], "x": 1, "y": 2, "z": row["speed"]}
        for row in rows["car_data"]
    ]
    usual = ersight.read_race(save(tmp_path / "usual", {f"{name}.json": own for name, own in rows.items()}))
    samples = pd.DataFrame(rows.pop("car_data"))
    files = {f"{name}?session_key=9000": own for name, own in rows.items()}
    files |= {
        f"car_data_session_key=9000&driver_number={car}.csv": own
        for car, own in samples.groupby("driver_number")
    }
    found = ersight.read_race(
        save(tmp_path / "own", files | {"intervals_x=1.json": [{"date": f"{moment(0)}"}]})
    )
    pd.testing.assert_frame_equal(found.laps, usual.laps)
    pd.testing.assert_frame_equal(found.car_data, usual.car_data)
    assert (found.car_data.Speed == found.car_data.Z).all()
    assert (found.event, found.notes[1:]) == (usual.event, usual.notes)


@pytest.mark.parametrize("where", ["laps", "car data", "spreadsheet"])
def test_the_season_is_read_from_dates(where, race, tmp_path):
    laps, samples = race
    files = {
        "laps": {"laps.csv": dated(laps)},
        "car data": {"laps.csv": laps, "car_data.csv": samples.assign(Date=only_dates(samples).Date)},
        "spreadsheet": {"laps.csv": laps.assign(LapStartDate="23/03/2025 07:01"), "car_data.csv": samples},
    }[where]
    assert said(ersight.read_race(save(tmp_path, files)), "the 2025 season")
    assert ersight.read_race(save(tmp_path, {"session.json": {"year": 2026}})).event.year == 2026


def test_laps_that_have_only_dates_take_their_clock_from_them(race, plain, tmp_path):
    laps = dated(race[0]).drop(columns=["Time", "LapStartTime", "PitInTime", "PitOutTime", *SECTOR_ENDS])
    found = ersight.read_race(save(tmp_path, {"laps.csv": laps, "car_data.csv": only_dates(race[1])}))
    since_start = [one.car_data.SessionTime - one.laps.LapStartTime[0] for one in (found, plain)]
    pd.testing.assert_series_equal(*since_start, atol=1e-6)


def test_plain_names_win_and_two_sets_of_laps_are_a_question(race, plain, tmp_path):
    laps, samples = race
    save(tmp_path, {"race.csv": laps, "sprint.csv": laps.assign(Time=laps.Time + 9), "old.csv": samples[:99]})
    with pytest.raises(ersight.InputError, match=r"both race\.csv and sprint\.csv could be the laps"):
        ersight.read_race(tmp_path)
    found = ersight.read_race(save(tmp_path, {"laps.csv": laps, "car_data.csv": samples}))
    assert (found.notes, len(found.car_data)) == (plain.notes, len(plain.car_data))


def test_outputs_and_other_races_are_not_input(race, tmp_path):
    laps, samples = race
    whole = save(tmp_path / "monza", {"laps.csv": laps, "car_data.csv": samples})
    for command in (ersight.observe, ersight.power, ersight.infer):
        command(whole, out=tmp_path / f"{command.__name__}.csv")
    with pytest.raises(ersight.InputError, match="races in it, such as monza"):
        ersight.read_race(tmp_path)
    found = ersight.read_race(save(tmp_path, {"laps.csv": laps}))
    assert found.car_data.empty
    assert found.track_status.empty
    assert not said(found, "ead ")
    assert check_output(tmp_path, tmp_path / "infer.csv", ".csv")


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        (lambda cars: {"fastest.csv": cars.drop(columns="DriverNumber")}, "has no column DriverNumber"),
        (lambda cars: {"tel.csv": cars.drop(columns="Brake")}, "has no column Brake"),
        (
            lambda cars: {"a.csv": cars, "b.csv": cars.assign(Speed=cars.Speed + 1)},
            "differ over the same laps",
        ),
        (lambda cars: {"telemetry.pkl": pickle.dumps(1)}, "a pickle"),
        (lambda cars: {"car_data.csv": cars[:99], "more.csv": cars}, "Files named car_data come first"),
        (lambda cars: {"car_data.parquet": b"PAR1"}, "ersight[parquet]"),
    ],
)
def test_car_data_that_was_not_read_is_not_denied(files, reason, race, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    found = ersight.read_race(save(tmp_path, {"laps.csv": race[0], **files(race[1])}))
    assert reason in said(found, "Did not read")[0]
    assert "no car data" not in str(found.notes).lower()


def test_a_file_is_named_after_one_driver_or_none():
    roster = roster_of([3, 11, 12, 44], ["VER", "PER", "ANT", "HAM"])
    assert drivers_in(["2026_03_per_car_44.csv", "2026_03_per_car_3.csv"], roster) == ["44", "3"]
    assert drivers_in(["HAM/12.csv", "44_lap_12.csv.gz", "VER_vs_HAM.csv"], roster) == ["HAM", "44", None]


def test_drivers_without_numbers_get_some_and_a_shared_name_is_refused(race, tmp_path):
    laps, samples = race
    files = {"laps.csv": laps.drop(columns="DriverNumber"), "car_data.csv": by_name(laps, samples)}
    found = ersight.read_race(save(tmp_path, files))
    assert set(found.car_data.DriverNumber) == {101, 102, 103}
    assert said(found, "numbered by name")
    with pytest.raises(ersight.InputError, match="are both"):
        ersight.read_race(save(tmp_path, {"laps.csv": laps.assign(Driver=laps.Driver[0])}))


def test_no_output_replaces_a_file_that_is_known_by_its_columns(race, tmp_path):
    files = {"mine.csv": race[0], **each("telemetry/{name}.csv", *race)}
    save(tmp_path, files)
    for name in files:
        with pytest.raises(ersight.InputError, match="would be lost"):
            check_output(tmp_path, tmp_path / name, ".csv")


def test_following_sees_a_change_in_a_subfolder(race, tmp_path):
    laps, samples = race
    folder = GrowingFolder(save(tmp_path, {"laps.csv": laps, **each("cars/{name}.csv", laps, samples[::2])}))
    before = next(folder.poll()).race
    assert next(folder.poll()).race is None
    save(tmp_path, each("cars/{name}.csv", laps, samples))
    assert len(next(folder.poll()).race.car_data) > len(before.car_data)


def test_tracinginsights_of_2026_is_the_same_race(race, plain, tmp_path):
    info = {
        "track_status": {"Time": [0.0, 44.0], "Status": ["2", "1"]},
        "session_info": {"Name": "Sprint", "Meeting": {"Circuit": {"ShortName": "Interlagos"}}},
    }
    found = ersight.read_race(save(tmp_path, tracinginsights(*race, KEYS_2026) | {"session_info.json": info}))
    same = [name for name in KEYS_2026.values() if name != "LapStartDate"]
    pd.testing.assert_frame_equal(found.laps[same], plain.laps[same])
    pd.testing.assert_frame_equal(found.car_data, plain.car_data)
    assert (found.event.circuit, found.event.session, len(found.track_status)) == ("São Paulo", "Sprint", 2)


def test_tracinginsights_without_sectors_or_a_clock_says_what_was_worked_out(race, plain, tmp_path):
    files = tracinginsights(*race, KEYS_2025)
    name = plain.laps.Driver[0]
    files[f"{name}/laptimes.json"]["compound"] = ["SOFT", "SOFT", "SOFT", "None", "HARD"]
    found = ersight.read_race(save(tmp_path, files))
    own, true = (one.laps[one.laps.Driver == name] for one in (found, plain))
    assert own.Time.diff().to_numpy()[1:] == pytest.approx(true.Time.diff()[1:], abs=0.002)
    assert own.filter(regex=r"Sector\dTime").sum(axis=1).to_numpy() == pytest.approx(true.LapTime, abs=0.002)
    assert own.PitOutTime.notna().tolist() == [False] * 4 + [True]
    assert said(found, "thirds")
    assert (found.event.title, found.event.circuit) == ("2025 Chinese Grand Prix", "Shanghai")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("limit", "size", "words"),
    [("MAX_FOLDER_FILES", 4, "files"), ("MAX_FOLDER_BYTES", 4 * 2_000, "MB"), ("MAX_ROWS", 4 * 500, "rows")],
)
def test_too_large_a_tracinginsights_session_is_refused_unparsed(
    tmp_path, monkeypatch, pack, limit, size, words
):
    # None of these can be parsed, so any other error shows that the folder passed the limits.
    content = pack((b'{"time": [' + b"0, " * 499 + b"0], ").ljust(2_000))
    save(tmp_path, {f"HAM/{name}.json": content for name in ("laptimes", "1_tel", "2_tel", "3_tel")})
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(ersight.InputError, match=f"{words}.*the limit"):
        ersight.read_race(tmp_path)
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(ersight.InputError, match="not valid JSON"):
        ersight.read_race(tmp_path)


def test_the_real_archive_gives_the_feeds_own_samples(real_data):
    found = ersight.read_race(real_data / "layouts" / "tracinginsights")
    assert set(found.laps.Driver) == {"NOR", "PIA", "RUS"}
    assert 3.5 < 1 / found.car_data.SessionTime.diff().median() < 4.5
    assert ersight.infer(found).query("3 <= lap <= 8").observed.all()


def workbook():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as book:
        book.writestr("[Content_Types].xml", "")
    return packed.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("2026/japan/race/car_data.ff1pkl", b"\x80\x04", "FastF1's cache.*enable_cache"),
        ("race.xlsx", workbook(), "a workbook.*CSV"),
        ("laps.pkl", b"\x80\x04", "never opens"),
        ("live.jsonl", b'{"Type":"TimingData","Json":{}}\n', "live timing.*ersight fetch"),
        ("CarData.z.jsonStream", b'\xef\xbb\xbf00:00:01.234"7ZQ="\r\n', "live timing.*ersight fetch"),
    ],
)
def test_what_is_no_source_is_named_for_what_it_is(name, content, words, tmp_path):
    for source in (save(tmp_path, {name: content}), tmp_path / name):
        with pytest.raises(ersight.InputError, match=words):
            ersight.observe(source)


def test_positions_are_not_made_up_across_a_gap():
    at = np.array([0.0, 1.0, 2.0, 3.0, 4.0])
    positions = pd.DataFrame({"DriverNumber": 1, "SessionTime": at, "X": [10, 20, 0, 40, 50], "Y": 0, "Z": 0})
    samples = pd.DataFrame({"DriverNumber": [1, 1, 1, 1, 1, 2], "SessionTime": [-1, 0.25, 2, 4, 4.1, 0.5]})
    np.testing.assert_equal(
        with_positions(samples, positions).X.to_numpy(), [np.nan, 12.5, np.nan, 50, np.nan, np.nan]
    )


def test_a_name_that_the_terminal_cannot_encode_is_spelled_as_near_as_it_can(race, tmp_path, monkeypatch):
    save(tmp_path, {"laps.csv": race[0], "session.json": {"year": 2026, "event": "São Paulo 日本"}})
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii", write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(["infer", str(tmp_path)])
    assert b"2026 Sao Paulo ??" in shown.getvalue()
