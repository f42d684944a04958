"""Which session lone laps are from, and what follows from it."""

import numpy as np
import pytest

import ersight
from ersight.analysis.session.loaded import account_of
from ersight.data.notes import Routine
from ersight.data.race import Event
from ersight.data.rules import physics_for
from ersight.data.sessions import session_kind
from ersight.data.sources.lone.reading import read_laps
from tests.lone_laps import drive, write_laps

LAP = drive()
UNDATED = LAP.drop(columns="Date")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("Race", ["R", "race", "Grand Prix race"]),
        ("Sprint", ["S", "Sprint", "sprint_race"]),
        ("Qualifying", ["Q", "Q3", "quali", "Qualifying"]),
        ("Sprint Qualifying", ["SQ", "SS", "Sprint Shootout", "sprint-qualifying", "SprintQualifying"]),
        ("Practice", ["FP1", "P2", "Practice 3", "Day 2", "Pre-Season Testing", "test"]),
        ("", ["", "Grand Prix", "trace"]),
    ],
)
def test_a_session_is_known_by_any_of_its_names(kind, names):
    assert {session_kind(name) for name in names} == {kind}


@pytest.mark.parametrize(
    ("session", "fuel_kg", "limit_mj", "at_330_kw", "racing"),
    [
        ("Race", 70, 8.0, 150, True),
        ("Sprint", 25, 8.0, 150, True),
        ("Qualifying", 4, 6.0, 350, False),
        ("Sprint Qualifying", 4, 6.0, 350, False),
        ("Practice 2", 35, 8.5, 350, False),
        ("", 35, 8.5, 350, False),
    ],
)
def test_each_session_has_its_own_fuel_curve_and_limit(session, fuel_kg, limit_mj, at_330_kw, racing):
    physics = physics_for(Event(circuit="Montreal", session=session), lone=True)
    assert (physics.fuel_kg, physics.harvest_mj_per_lap) == (fuel_kg, limit_mj)
    assert physics.motor_limit_kw(330.0, False) == at_330_kw
    assert (physics.capped_m, physics.boost_kw) == ((((220, 1200),), 150) if racing else (None, None))


def test_only_monaco_keeps_its_wings_closed():
    assert physics_for(Event(circuit="Monte Carlo")).closed_wings
    assert not physics_for(Event(circuit="Singapore")).closed_wings


@pytest.mark.parametrize(
    ("date", "session"),
    [
        ("2026-03-27 06:10", "Practice"),
        ("2026-03-28 03:00", "Practice"),
        ("2026-03-28 06:30", "Qualifying"),
        ("2026-03-29 05:40", "Race"),
        ("2026-03-13 07:45", "Sprint Qualifying"),
        ("2026-03-14 03:15", "Sprint"),
        ("2026-11-21 04:30", "Qualifying"),
        ("2026-11-22 04:30", "Race"),
        ("2025-03-29 05:40", ""),
    ],
)
def test_the_date_tells_the_session(date, session):
    assert read_laps(drive(date=date)).event.session == session


@pytest.mark.parametrize(
    ("path", "session"),
    [
        ("laps/VER_quali.csv", "Qualifying"),
        ("Race/VER.csv", "Race"),
        ("race/VER_sprint.csv", "Sprint"),
        ("FP2/VER.csv", "Practice"),
        ("Q/VER.csv", "Qualifying"),
        ("traces/VER_fastest.csv", ""),
    ],
)
def test_a_name_tells_the_session_and_an_unknown_one_is_said(tmp_path, path, session):
    (tmp_path / path).parent.mkdir()
    UNDATED.to_csv(tmp_path / path)
    laps = read_laps(tmp_path / path)
    assert laps.event.session == session
    (note,) = (note for note in laps.notes if "--session" in note)
    assert isinstance(note, Routine) == bool(session)
    assert read_laps(tmp_path / path, session="sq").event.session == "Sprint Qualifying"


def test_doubts_about_the_session_are_said(tmp_path):
    assert "their date says Qualifying" in read_laps(write_laps(tmp_path / "race", RUS=LAP)).notes[-1]
    write_laps(tmp_path / "qualifying", RUS=LAP)
    both = read_laps(tmp_path)
    assert both.event.session == ""
    assert "from Qualifying and Race" in both.notes[-1]
    with pytest.raises(ersight.InputError, match="Did you mean 'Race'"):
        ersight.energy(LAP, session="Rase")


def test_a_race_lap_has_its_own_fuel_only_if_it_has_its_number():
    def spent_mj(lap, session, **given):
        """Return the work at the wheels. The store's flows would also show that race laps balance."""
        loaded = ersight.load(lap, session=session, physics=ersight.Physics(**given))
        ledger = account_of(loaded, hindsight=True).ledger
        return np.nansum(ledger.wheels.power_kw * ledger.driving.open_seconds) / 1000

    assert spent_mj(UNDATED, "Race") == spent_mj(UNDATED, "Practice") > spent_mj(UNDATED, "Q")
    late = spent_mj(UNDATED.assign(LapNumber=56), "Race")
    assert late == pytest.approx(spent_mj(UNDATED, "Q"), abs=0.001)
