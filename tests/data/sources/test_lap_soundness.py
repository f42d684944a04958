from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight import InputError
from ersight.data.sources.lone.reading import read_laps
from tests.lone_laps import drive, write_laps

pytestmark = pytest.mark.usefixtures("alike_teams")

LAP, QUICKER = drive(), drive(deploy=6, clip=5)
CLOCKS, READINGS = ["Time", "SessionTime", "Date"], ["Speed", "Throttle", "Brake"]
BUDGET = ["spent_mj", "recovered_mj", "net_mj", "net_sd_mj", "clip_seconds", "super_clip_seconds"]
SECONDS = LAP.Time.dt.total_seconds()
SHORT, LONG, BEHIND = "shorter than a lap", "longer than a lap", "the feed fell behind"


def with_readings(rows):
    """Return the lap's clock and positions with the readings of other rows."""
    return LAP.assign(**LAP[READINGS].iloc[rows].reset_index(drop=True))


def timed(seconds):
    return LAP.drop(columns=CLOCKS).assign(Time=seconds)


CUT = LAP[: len(LAP) * 3 // 4]
BROKEN = {
    "end cut": (CUT, SHORT),
    "start cut": (LAP[len(LAP) // 10 :], SHORT),
    "cut, no positions": (LAP[: LAP.Speed[300:].idxmax()].drop(columns=["X", "Y"]), SHORT),
    "a few seconds": (LAP[:40], SHORT),
    "runs on": (pd.concat([LAP, drive(start=1000.25 + SECONDS.max())[:60]]), LONG),
    "half speed": (with_readings(LAP.index // 2), BEHIND),
    "played slowly": (timed(2 * SECONDS), BEHIND),
    "repeats, right length": (with_readings(LAP.index // 3 * 3), BEHIND),
}


def said(budgets):
    return " ".join(budgets.attrs["notes"])


@pytest.mark.parametrize(("lap", "why"), BROKEN.values(), ids=BROKEN)
def test_a_broken_lap_has_no_budget_and_does_not_move_a_sound_one(lap, why, tmp_path):
    assert ersight.energy(lap, event="Japan")[BUDGET].isna().all(axis=None)
    budgets = ersight.energy(write_laps(tmp_path, NOR=lap, RUS=LAP))
    (note,) = (note for note in budgets.attrs["notes"] if "no budget for the lap by NOR" in note)
    assert why in note
    nor, rus = budgets.set_index("driver").loc[["NOR", "RUS"], BUDGET].to_numpy()
    assert np.isnan(nor).all()
    assert rus == pytest.approx(ersight.energy(LAP)[BUDGET].to_numpy()[0], abs=0.01)


def test_the_repeating_lap_has_the_right_length():
    assert BROKEN["repeats, right length"][0].Speed.sum() == pytest.approx(LAP.Speed.sum(), rel=0.005)


@pytest.mark.parametrize(
    "lap",
    [LAP[::4], LAP[2:-2], with_readings(LAP.index - (LAP.index % 4 == 3)), LAP.drop(range(200, 212))],
    ids=["1 Hz", "ends clipped", "some repeats", "a hole"],
)
def test_a_lap_with_small_faults_keeps_its_budget(lap):
    assert ersight.energy(lap).net_mj[0] == pytest.approx(ersight.energy(LAP).net_mj[0], abs=1.0)


@pytest.mark.parametrize("unknown", [[], ["Date"]], ids=["at a known circuit", "at none"])
@pytest.mark.parametrize("kind", ["end cut", "half speed", "repeats, right length"])
def test_one_sound_lap_among_broken_ones_keeps_its_budget(kind, unknown):
    laps = dict.fromkeys(("NOR", "PIA", "VER"), BROKEN[kind][0]) | {"RUS": LAP}
    tables = [lap.drop(columns=unknown).assign(Driver=driver) for driver, lap in laps.items()]
    budgets = ersight.energy(tables)
    assert budgets.dropna(subset="net_mj").driver.tolist() == ["RUS"]
    assert budgets.net_mj[3] == pytest.approx(ersight.energy(tables[3]).net_mj[0], abs=0.01)
    assert "no budget for laps by NOR, PIA, VER" in said(budgets)


@pytest.mark.parametrize(("unit", "size"), [("days", 86400), ("minutes", 60), ("milliseconds", 0.001)])
def test_times_in_another_unit_are_refused_or_left_out(unit, size, tmp_path):
    with pytest.raises(InputError, match=f"seem to be in {unit}"):
        read_laps(write_laps(tmp_path, NOR=timed(SECONDS / size)))
    budgets = ersight.energy(write_laps(tmp_path, RUS=LAP))
    assert budgets.driver.tolist() == ["RUS"]
    assert f"seem to be in {unit}" in said(budgets)


@pytest.mark.parametrize("offset", [0.0, 0.1], ids=["same times", "interleaved"])
def test_two_drivers_on_one_clock_are_never_blended(offset):
    laps = {"NOR": LAP, "RUS": drive(deploy=6, clip=5, start=1000 + offset)}
    table = pd.concat(lap.assign(Driver=driver) for driver, lap in laps.items()).sort_values("SessionTime")
    with pytest.raises(InputError, match="several laps on one clock"):
        read_laps(table.drop(columns="Driver"))
    seconds = {lap.driver: lap.end - lap.start for lap in read_laps(table).laps}
    assert seconds == pytest.approx({driver: lap.Time.max().total_seconds() for driver, lap in laps.items()})


def test_a_broken_lap_is_never_ranked(run, monkeypatch, tmp_path):
    folder = write_laps(tmp_path / "laps", NOR=CUT, RUS=LAP, VER=QUICKER)
    status, output, errors = run("energy", folder)
    assert status == 0
    assert output.index("VER") < output.index("RUS")
    assert "NOR" not in output
    assert "No budget for 1 lap" in output
    assert "NOR" in errors
    assert list(ersight.lap_figures(folder))[2:4] == ["map VER", "map RUS"]
    packs = []
    monkeypatch.setattr("ersight.pages.laps.page.packed", lambda data: packs.append(data) or "")
    ersight.energy(folder, out=tmp_path / "laps.html")
    assert {lap["driver"]: lap["rank"] for lap in packs[0]["laps"]} == {"VER": 0, "RUS": 1}


def test_the_terminal_says_why_when_no_lap_has_a_budget(run, tmp_path):
    folder = write_laps(tmp_path / "laps", NOR=CUT, RUS=CUT)
    _, output, errors = run("energy", folder)
    assert SHORT in " ".join(errors.split())
    assert "No budget for 2 laps" in output
    assert "NOR" not in output
    status, _, errors = run("energy", folder, "--out", tmp_path / "laps.html")
    assert status != 0
    assert "No lap has a budget to draw" in errors
    assert not (tmp_path / "laps.html").exists()


@pytest.mark.parametrize(("deleted", "status", "fastest"), [(False, "clean", 5), (True, "deleted", 2)])
def test_a_deleted_lap_is_not_a_driver_s_fastest(deleted, status, fastest):
    laps = [LAP.assign(LapNumber=2, Deleted=False), QUICKER.assign(LapNumber=5, Deleted=deleted)]
    table = pd.concat(laps).assign(Driver="RUS")
    budgets = ersight.energy(table)
    assert budgets.status.tolist() == ["clean", status]
    assert budgets.net_mj.notna().all()
    assert list(ersight.lap_figures(table, "RUS"))[2] == f"map RUS lap {fastest}"


@pytest.mark.parametrize(
    ("lap", "event", "message"),
    [
        (LAP, "Monza", "By their date the laps are from Suzuka, and not Monza"),
        (LAP.drop(columns="Date"), "Monaco", r"Monaco is 3\.3 km long, and these laps are 5\.[78] km"),
        (LAP.drop(columns="Date"), "Belgium", r"is 7\.0 km long, and these laps are 5\.[78] km"),
        (LAP.drop(columns=["Date", "X", "Y"]), "Belgium", r"is 7\.0 km long"),
    ],
    ids=["date", "shorter circuit", "longer circuit", "no positions"],
)
def test_an_event_that_contradicts_the_laps_is_an_error(lap, event, message):
    with pytest.raises(InputError, match=f"{message}.* Check --event"):
        read_laps(lap, event)


def test_whole_laps_that_contradict_only_their_date_keep_their_budget():
    budgets = ersight.energy(drive(date="2026-06-06 14:00"))
    assert budgets.net_mj.notna().all()
    assert "Monaco is 3.3 km long" in said(budgets)


def test_a_right_event_is_not_blamed_for_a_lap_that_is_cut_short():
    budgets = ersight.energy(drive()[:345].drop(columns=["X", "Y"]), event="Japan")
    assert budgets.net_mj.isna().all()
    assert "shorter than a lap" in said(budgets)


@pytest.mark.parametrize("session", ["Race", "Qualifying"])
def test_a_lap_of_a_whole_session_that_repeats_its_readings_has_no_budget(session):
    race = ersight.simulate(cars=2, laps=6, safety_car=False).race
    lap, samples = race.laps.query("DriverNumber == 1 and LapNumber == 4").iloc[0], race.car_data.copy()
    own = samples.index[(samples.DriverNumber == 1) & samples.SessionTime.between(lap.LapStartTime, lap.Time)]
    samples.loc[own, "Speed"] = samples.Speed[own[::3]].to_numpy().repeat(3)[: len(own)]
    budgets = ersight.energy(replace(race, car_data=samples), session=session)
    lost = budgets[budgets.net_mj.isna() & (budgets.lap > 1)]
    assert lost[["driver_number", "lap", "status"]].to_numpy().tolist() == [[1, 4, "invalid"]]
    assert "the feed fell behind" in said(budgets)


def laps_at_1_hz():
    race = ersight.simulate(circuit="harbour", cars=4, laps=3, hz=1, safety_car=False).race
    return {
        lap.Driver: race.car_data.query(
            "DriverNumber == @lap.DriverNumber and @lap.LapStartTime <= AlignedTime <= @lap.Time"
        ).filter(["SessionTime", "Speed", "Throttle", "Brake", "X", "Y"])
        for lap in race.laps.query("LapNumber == 3").itertuples()
    }


def test_sound_laps_at_1_hz_have_budgets_and_a_blend_among_them_stops_no_other(tmp_path):
    laps = laps_at_1_hz()
    assert ersight.energy(write_laps(tmp_path, **laps)).net_mj.count() == 4
    one, other = list(laps.values())[::3]
    blend = pd.concat(
        [
            one,
            other.assign(
                SessionTime=other.SessionTime - other.SessionTime.min() + one.SessionTime.min() + 5.4
            ),
        ]
    )
    budgets = ersight.energy(write_laps(tmp_path, both=blend))
    assert budgets.net_mj.count() == len(budgets) == 4
    assert "both_fastest_lap_telemetry.csv seems to hold several laps" in said(budgets)
    with pytest.raises(ersight.InputError, match="several laps on one clock"):
        ersight.energy(blend)
