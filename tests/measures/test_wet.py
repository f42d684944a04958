from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.measures.table import KEYS
from tests.lone_laps import drive
from tests.toy import toy_race

CARS = (1, 2, 3, 4, 5)


@pytest.fixture(scope="module")
def shower():
    """Laps 6 to 9 are slow, and cars 1 and 2 take intermediates. Afterwards all are quicker than before."""
    tops = dict.fromkeys(range(6, 10), -60) | dict.fromkeys(range(10, 14), 10)
    changes = {(car, lap, k): {"top": top} for car in CARS for lap, top in tops.items() for k in (1, 2, 3)}
    toy = toy_race(cars=CARS, laps=13, hz=1, changes=changes)
    toy.laps.loc[toy.laps.LapNumber.between(6, 9) & (toy.laps.DriverNumber < 3), "Compound"] = "Intermediate"
    return toy


def test_wet_laps_are_marked_and_set_aside_on_any_tyres(shower):
    table = ersight.observe(shower.race())
    assert table.query("7 <= lap <= 9").status.eq("wet").all()
    assert table.query("wet == 1").dt_sector.isna().all()
    assert not table.query("lap < 6 or lap > 10").wet.any()
    assert "8 laps of cars 1, 2 (D01, D02; laps 6 to 9)" in " ".join(table.attrs["notes"])


def test_the_baseline_starts_afresh_after_rain(shower):
    after = ersight.observe(shower.race()).query("lap >= 10")
    assert after.dt_sector.abs().max() < 0.01
    assert after.query("lap >= 12").dt_sector.notna().all()


def test_a_lone_gamble_on_a_dry_track_leaves_the_others_dry():
    toy = toy_race(cars=CARS, laps=6, hz=1)
    toy.laps.loc[(toy.laps.DriverNumber == 1) & (toy.laps.LapNumber > 3), "Compound"] = "WET"
    assert set(ersight.observe(toy.race()).query("wet == 1").driver_number) == {1}


def test_the_tracker_agrees_in_the_wet(shower):
    toy, tracker = replace(shower, car_data=None), ersight.Tracker()
    rows = [tracker.feed(laps) for _, laps in toy.laps.groupby("LapNumber")]
    live = pd.concat(rows).drop_duplicates(list(KEYS), keep="last").sort_values(list(KEYS))
    later = ersight.infer(toy.race())
    assert live.status.tolist() == later.status.tolist()
    np.testing.assert_allclose(live.p_high, later.p_high, atol=1e-9)


@pytest.mark.parametrize("session", ["Race", "Qualifying"])
def test_wet_laps_are_wet_in_every_table(session):
    race = ersight.simulate(cars=8, laps=8, safety_car=False).race
    laps = race.laps.assign(Compound=race.laps.Compound.mask(race.laps.LapNumber > 3, "INTERMEDIATE"))
    loaded = ersight.load(replace(race, laps=laps), session=session)
    for table in (ersight.energy(loaded), ersight.plan(loaded)):
        assert set(table.query("lap > 3").status) - {"pit"} == {"wet"}
        assert set(table.query("lap == 2").status) == {"clean"}
    if session == "Race":
        passes = ersight.passes(loaded).query("lap > 3 and status != 'pit'")
        assert set(passes.status) == {"wet"}
        assert set(passes.cause) <= {"unclear", "unseen"}


def test_a_lone_lap_on_wet_tyres_is_wet():
    laps = [
        drive().assign(Driver=name, Compound=tyres) for name, tyres in {"RUS": "WET", "ANT": "SOFT"}.items()
    ]
    assert ersight.energy(laps).status.tolist() == ["wet", "clean"]
