from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.sources.lone.reading import read_laps
from tests.lone_laps import drive, write_laps
from tests.openf1_server import HASTY, OpenF1Server, tables_of
from tests.toy import toy_race

pytestmark = pytest.mark.usefixtures("alike_teams")

AXES = ["X", "Y", "Z"]


def winding(lap):
    """Return a lap on a road that bends where the car is flat out, so that its budget needs the road."""
    around = 2 * np.pi * lap.Speed.cumsum() / lap.Speed.sum()
    steps = 10 * 0.25 * lap.Speed / 3.6 * np.exp(1j * (around + 0.8 * np.sin(16 * around)))
    way = (steps.cumsum() - steps / 2).to_numpy() - 3000 - 4000j
    return lap.assign(X=way.real.round(), Y=way.imag.round(), Z=50.0)


LAP = winding(drive())
PLACES, BARE = LAP[AXES], LAP.drop(columns=AXES)
GAP = pd.Series(LAP.index.isin(range(70, 94)))


@pytest.fixture(scope="module")
def net_mj():
    """Return the sound lap's net, which is far from its net without positions."""
    placed, bare = (ersight.energy(lap).net_mj[0] for lap in (LAP, BARE))
    assert placed > bare + 1.5
    return placed


def said(budgets):
    return " ".join(budgets.attrs["notes"])


def test_sound_positions_are_untouched():
    lone = read_laps(LAP)
    kept = lone.laps[0].samples[AXES]
    assert len(kept.merge(PLACES)) == len(kept) > 0.9 * len(LAP)
    assert not any("position" in note for note in lone.notes)


@pytest.mark.parametrize(
    ("places", "done"),
    [
        (PLACES.apply(np.roll, shift=6), "were realigned"),
        (PLACES.apply(np.roll, shift=12), "were realigned"),
        (PLACES.apply(np.roll, shift=-8), "were realigned"),
        (PLACES.mask(GAP, 0, axis=0), "read zero for a while, and were bridged"),
        (PLACES.mask(GAP, axis=0).ffill(), "stood still while the car moved for a while, and were bridged"),
    ],
    ids=["late", "later", "early", "zero", "frozen"],
)
def test_positions_are_mended_where_they_can_be(places, done, net_mj):
    lap = LAP.assign(**places)
    budgets, samples = ersight.energy(lap), read_laps(lap).laps[0].samples
    assert done in said(budgets)
    assert budgets.net_mj[0] == pytest.approx(net_mj, abs=0.15)
    true = PLACES.set_index(LAP.SessionTime.dt.total_seconds()).loc[samples.SessionTime]
    missed_m = np.hypot(*(samples[axis].to_numpy() - true[axis] for axis in "XY")) / 10
    assert missed_m.quantile(0.95) < 10


BEYOND_MENDING = pytest.mark.parametrize(
    ("places", "why"),
    [
        (0 * PLACES, "read zero"),
        (0 * PLACES + PLACES.iloc[0], "stood still while the car moved"),
        (PLACES[::20].reindex(LAP.index).ffill(), "stood still while the car moved"),
        (PLACES.apply(np.roll, shift=50), "ran late, or did not fit the speed"),
    ],
    ids=["zero", "frozen", "stale", "far too late"],
)


@BEYOND_MENDING
def test_positions_beyond_mending_count_as_none(places, why):
    budgets, columns = ersight.energy(LAP.assign(**places)), ["net_mj", "net_sd_mj"]
    assert f"{why}, and were set aside" in said(budgets)
    assert "no usable positions" in said(budgets)
    pd.testing.assert_frame_equal(budgets[columns], ersight.energy(BARE)[columns], atol=0.01)


@pytest.fixture
def two_sound_mj(tmp_path):
    return ersight.energy(write_laps(tmp_path / "sound", NOR=LAP, RUS=LAP)).net_mj.tolist()


@BEYOND_MENDING
def test_another_lap_s_road_stands_in_for_faulty_positions(places, why, two_sound_mj, tmp_path):
    budgets = ersight.energy(write_laps(tmp_path / "laps", NOR=LAP.assign(**places), RUS=LAP))
    assert f"The positions in the lap by NOR {why}, and were set aside." in said(budgets)
    assert budgets.net_mj.tolist() == pytest.approx(two_sound_mj, abs=0.1)


@pytest.mark.parametrize("lap", [BARE, LAP.assign(X=np.nan, Y=np.nan, Z=np.nan)], ids=["absent", "empty"])
def test_without_positions_the_cost_is_said_and_the_net_is_less_sure(lap):
    budgets, placed = ersight.energy(lap), ersight.energy(LAP)
    assert "no usable positions" in said(budgets)
    assert "too low" in said(budgets)
    assert budgets.net_sd_mj[0] > 1.4 * placed.net_sd_mj[0]
    assert f"±{budgets.net_sd_mj[0]:.1f} MJ" in budgets.attrs["uncertainty"]


def test_a_lap_without_positions_takes_the_road_from_another(two_sound_mj, tmp_path):
    budgets = ersight.energy(write_laps(tmp_path / "laps", NOR=BARE, RUS=LAP))
    assert "the lap by NOR took the road's shape from the others" in said(budgets)
    assert "no usable positions" not in said(budgets)
    assert budgets.net_mj.tolist() == pytest.approx(two_sound_mj, abs=0.1)
    assert budgets.net_sd_mj.tolist() == pytest.approx([ersight.energy(LAP).net_sd_mj[0]] * 2, abs=0.05)


@pytest.mark.parametrize(
    "spelled",
    [
        lambda at: f"({-at:.0f})" if at < 0 else f"{at:.0f}",
        lambda at: f"{-at:.0f}-" if at < 0 else f"{at:.0f}",
        lambda at: f"({-at:,.2f})" if at < 0 else f"{at:,.2f} ",
        lambda at: f"{at:,.0f}",
        lambda at: f"{at:,.0f}".replace(",", "."),
        lambda at: f"{at / 10:.1f}",
    ],
    ids=["brackets", "trailing minus", "accounting", "commas", "points", "metres"],
)
def test_positions_read_the_same_however_they_are_spelled(spelled, tmp_path):
    places = PLACES.mask(abs(PLACES - PLACES.round(-3)) < 50, PLACES.round(-3))
    (lap,) = read_laps(write_laps(tmp_path, RUS=LAP.assign(**places.map(spelled)))).laps
    true = places.set_index(LAP.SessionTime.dt.total_seconds()).loc[lap.samples.SessionTime]
    assert lap.samples[AXES].to_numpy() == pytest.approx(true.to_numpy())


def test_fastf1_s_car_data_takes_its_session_s_positions(net_mj):
    core, events = pytest.importorskip("fastf1.core"), pytest.importorskip("fastf1.events")
    day = pd.Timestamp("2026-03-28")
    names = {f"Session{k}": "Qualifying" if k == 4 else "" for k in range(1, 6)}
    dates = {"EventDate": day, "Session4Date": day.tz_localize("UTC"), "Session4DateUtc": day}
    event = events.Event(
        {"EventName": "Japanese Grand Prix", "Location": "Suzuka", **names, **dates}, year=2026
    )
    session = core.Session(event, "Qualifying", f1_api_support=True)
    session._t0_date, clocks = day, LAP.assign(Time=LAP.SessionTime, Date=day + LAP.SessionTime)
    for name, columns in (("_car_data", ["Speed", "Throttle", "Brake"]), ("_pos_data", AXES)):
        channels = clocks[["Date", "Time", "SessionTime", "Source", *columns]]
        setattr(session, name, {"63": core.Telemetry(channels, session=session, driver="63")})
    start, end = LAP.SessionTime.iloc[[0, -1]]
    timing = {"LapStartTime": [start], "Time": end, "LapTime": end - start, "LapNumber": 1.0}
    laps = pd.DataFrame(timing).assign(Driver="RUS", DriverNumber="63", Team="Mercedes")
    session._laps = core.Laps(laps, session=session, _force_default_cols=True)
    telemetry = session.laps.iloc[0].get_car_data()
    assert "X" not in telemetry
    budgets = ersight.energy(telemetry)
    assert "positions" not in said(budgets)
    assert (budgets.net_mj[0], budgets.net_sd_mj[0]) == pytest.approx(
        (net_mj, ersight.energy(LAP).net_sd_mj[0]), abs=0.1
    )


def test_an_empty_answer_for_openf1_s_positions_gets_a_note(run, monkeypatch, tmp_path):
    monkeypatch.setenv("ERSIGHT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("ersight.data.sources.openf1.client.Manners", lambda: HASTY)
    monkeypatch.setattr("ersight.data.sources.openf1.finder.now", datetime(2027, 1, 1, tzinfo=UTC).timestamp)
    with OpenF1Server(tables_of(toy_race(laps=4, hz=1))) as server:
        status, _, errors = run("fetch", 2026, "Japan", "--base-url", server.url, "--out", tmp_path / "race")
    assert status == 0
    assert "OpenF1 has no positions for cars 1, 2" in " ".join(errors.split())
