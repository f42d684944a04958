import pandas as pd
import pytest

import ersight
from ersight import InputError
from ersight.data.sources.lone.reading import read_laps
from tests.data.short_race import short_race
from tests.lone_laps import drive, write_laps

pytestmark = pytest.mark.usefixtures("alike_teams")

LAP = drive()
SECONDS = LAP.Time.dt.total_seconds()


def net_mj(source):
    return ersight.energy(source, event="Japan", session="Q").net_mj.tolist()


def with_position_rows(lap):
    made_up = lap.assign(Source="pos", Speed=50, SessionTime=lap.SessionTime + pd.Timedelta(seconds=0.1))
    return pd.concat([lap, made_up]).sort_values("SessionTime")


@pytest.mark.parametrize(
    "saved",
    [
        lambda lap: lap.drop(columns=["Date", "SessionTime", "Source"]),
        lambda lap: lap.drop(columns=["Time", "SessionTime"]),
        lambda lap: lap.drop(columns=["Date", "Time", "SessionTime"]).assign(Time_seconds=SECONDS),
        lambda lap: lap.iloc[::-1, ::-1].rename(columns=str.lower),
        lambda lap: lap.assign(Date="28/03/2026 06:00", Throttle=lap.Throttle / 100),
        lambda lap: lap.assign(Date=pd.NaT, SessionTime=pd.NaT),
        with_position_rows,
    ],
)
def test_a_lap_reads_the_same_however_it_was_saved(saved, tmp_path):
    saved(LAP).to_csv(tmp_path / "RUS.csv.gz")
    assert net_mj(tmp_path / "RUS.csv.gz") == pytest.approx(net_mj(LAP), abs=0.002)


@pytest.mark.parametrize(
    ("name", "who"),
    [
        ("RUS_fastest_lap_telemetry.csv", ("RUS", 63, "Mercedes", 1)),
        ("2026 spa ver lap 12.csv", ("VER", 3, "Red Bull Racing", 12)),
        ("car_44.csv", ("HAM", 44, "Ferrari", 1)),
        ("TSU_fastest_lap_telemetry.csv", ("TSU", 22, "Racing Bulls", 1)),
        ("XYZ_fastest_lap_telemetry.csv", ("XYZ", 101, "", 1)),
        ("pole lap.csv", ("pole lap", 101, "", 1)),
    ],
)
def test_the_file_is_named_after_its_driver(name, who, tmp_path):
    LAP.to_csv(tmp_path / name)
    (lap,) = read_laps(tmp_path).laps
    assert (lap.driver, lap.driver_number, lap.team, lap.lap) == who


def test_another_season_gets_no_team_from_this_one_and_a_warning(tmp_path, caplog):
    budgets = ersight.energy(write_laps(tmp_path, HAM=drive(date="2024-04-06")))
    assert budgets.team[0] == ""
    assert "from 2024, before the 2026 rules" in caplog.text


def test_columns_tell_several_laps_in_one_table_apart():
    table = pd.concat(LAP.assign(Driver=driver, LapNumber=lap) for driver in ("NOR", "PIA") for lap in (4, 9))
    laps = read_laps(table).laps
    assert [(lap.driver, lap.lap) for lap in laps] == [("NOR", 4), ("NOR", 9), ("PIA", 4), ("PIA", 9)]


def test_subfolders_are_read_and_name_their_laps(tmp_path):
    for session in ("qualifying", "race"):
        write_laps(tmp_path / session, RUS=LAP)
    assert list(ersight.lap_figures(tmp_path))[2:4] == ["map RUS qualifying", "map RUS race"]


def test_the_event_comes_from_the_date_unless_it_is_named():
    assert read_laps(LAP).event.circuit == "Suzuka"
    assert (
        read_laps(drive(lap_m=6950).drop(columns="Date"), "Belgian Grand Prix").event.circuit
        == "Spa-Francorchamps"
    )
    assert read_laps(LAP.drop(columns="Date")).event.circuit == ""
    assert read_laps(short_race().race, "Monaco").event.circuit == "Monaco"


@pytest.mark.parametrize(
    ("source", "event", "message"),
    [
        (LAP, "Atlantis", "No event is known as 'Atlantis'"),
        ([LAP, drive(date="2026-07-18")], None, "Spa-Francorchamps and Suzuka"),
        (LAP.drop(columns="Brake"), None, "no column Brake"),
        (LAP[["Speed", "Throttle", "Brake"]], None, "has no times"),
        (LAP[:5], None, "no lap with 20 sound samples"),
        (LAP.assign(Throttle=104), None, "invalid pedal"),
        (pd.concat(drive(start=100 * lap) for lap in range(3)), None, "more than one lap"),
        (pd.DataFrame({"lap": [1]}), None, "no lap's telemetry"),
        ([LAP, "absent.csv"], None, "absent.csv is no lap's telemetry"),
        ([], None, "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(source, event, message):
    with pytest.raises(InputError, match=message):
        read_laps(source, event)


def test_a_broken_file_and_a_faulty_lap_are_named(tmp_path):
    faulty = LAP.assign(Throttle=LAP.Throttle.mask(LAP.index < len(LAP) / 4, 104))
    notes = read_laps(write_laps(tmp_path, RUS=LAP, NOR=faulty, VER=LAP[["Speed"]])).notes
    assert "Left out VER_fastest_lap_telemetry.csv" in notes[0]
    assert "faulty in the lap by NOR, so" in notes[1]


def test_no_lap_is_overwritten_and_no_output_is_read_as_one(tmp_path):
    (file,) = write_laps(tmp_path, RUS=LAP).iterdir()
    with pytest.raises(InputError, match="part of the input"):
        ersight.energy(tmp_path, out=file)
    ersight.power(tmp_path, out=tmp_path / "power.csv")
    ersight.energy(tmp_path, out=tmp_path / "energy.csv")
    assert len(ersight.energy(tmp_path, out=tmp_path / "energy.csv")) == 1


@pytest.fixture(scope="module")
def session():
    """Return FastF1's own objects, filled by hand so that nothing is downloaded."""
    core, events = pytest.importorskip("fastf1.core"), pytest.importorskip("fastf1.events")
    day = pd.Timestamp("2026-03-28")
    names = {f"Session{k}": "Qualifying" if k == 4 else "" for k in range(1, 6)}
    dates = {"EventDate": day, "Session4Date": day.tz_localize("UTC"), "Session4DateUtc": day}
    event = events.Event(
        {"EventName": "Japanese Grand Prix", "Location": "Suzuka", **names, **dates}, year=2026
    )
    session = core.Session(event, "Qualifying", f1_api_support=True)
    length = LAP.Time.max() + pd.Timedelta(seconds=0.25)
    starts = [LAP.SessionTime[0], LAP.SessionTime[0] + length]
    run = pd.concat([LAP, LAP.assign(SessionTime=LAP.SessionTime + length)], ignore_index=True)
    run = run.assign(Time=run.SessionTime, Date=day + run.SessionTime, Z=0.0)
    session._t0_date = day
    for name, columns in (("_car_data", ["Speed", "Throttle", "Brake"]), ("_pos_data", ["X", "Y", "Z"])):
        channels = run[["Date", "Time", "SessionTime", "Source", *columns]]
        setattr(session, name, {"63": core.Telemetry(channels, session=session, driver="63")})
    laps = pd.DataFrame({"LapStartTime": starts, "LapNumber": [7.0, 8.0], "LapTime": length})
    laps = laps.assign(Time=laps.LapStartTime + length, Driver="RUS", DriverNumber="63", Team="Mercedes")
    session._laps = core.Laps(laps, session=session, _force_default_cols=True)
    return session


@pytest.mark.parametrize(
    ("part", "numbers"),
    [
        (lambda laps: laps, [7, 8]),
        (lambda laps: laps.iloc[1], [8]),
        (lambda laps: [laps.iloc[1], laps.iloc[0]], [8, 7]),
        (lambda laps: laps.iloc[1].get_car_data(), [8]),
        (lambda laps: laps.get_car_data(), [7, 8]),
    ],
)
def test_any_part_of_a_fastf1_session_is_a_source(session, part, numbers):
    budgets = ersight.energy(part(session.laps))
    assert budgets.lap.tolist() == numbers
    assert set(budgets.driver) == {"RUS"}
    assert budgets.attrs["limits_mj"] == {"qualifying": 8.0}
    assert budgets.net_mj.to_numpy() == pytest.approx(net_mj(LAP)[0], abs=0.35)


def test_an_empty_selection_is_named(session):
    with pytest.raises(InputError, match="no laps in it"):
        ersight.energy(session.laps.pick_drivers("VER"))
