from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ersight
from ersight.arrays import columns_of, take
from ersight.data.cleaning.positions import position_faults
from ersight.data.notes import Routine

AXES = ["X", "Y", "Z"]
HZ = 4


@cache
def simulation(hz=HZ, circuit="parkland"):
    return ersight.simulate(cars=2, laps=6, hz=hz, seed=3, circuit=circuit)


def zero(places):
    return 0 * places


def frozen(places):
    return 0 * places + places.iloc[0]


def stale(places):
    return places[:: 10 * HZ].reindex(places.index).ffill()


def late(places):
    return places.shift(3 * HZ).bfill()


def early(places):
    return places.shift(-3 * HZ).ffill()


def absent(places):
    return np.nan * places


def race_with(fault, cars=(1, 2), part=slice(None)):
    samples = simulation().car_data.astype(dict.fromkeys(AXES, float))
    for car in cars:
        rows = samples.index[samples.DriverNumber == car][part]
        samples.loc[rows, AXES] = fault(samples.loc[rows, AXES])
    return replace(simulation(), car_data=samples).race


def position_notes(race):
    return [note for note in race.notes if "position" in note.lower()]


@pytest.mark.parametrize(
    ("hz", "circuit"), [(4, "parkland"), (1, "parkland"), (4, "harbour"), (2, "speedway")]
)
def test_sound_positions_are_untouched(hz, circuit):
    given, race = simulation(hz, circuit).car_data, simulation(hz, circuit).race
    given = given.assign(SessionTime=given.SessionTime.round(3))
    kept = race.car_data.round({"SessionTime": 3})[["DriverNumber", "SessionTime", *AXES]]
    assert len(kept.merge(given)) == len(kept) > 0.8 * len(given)
    assert position_notes(race) == []


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (zero, "read zero"),
        (frozen, "stood still"),
        (stale, "stood still"),
        (late, "ran late"),
        (early, "did not fit"),
    ],
)
def test_a_car_s_faulty_positions_are_set_aside_and_its_driver_is_named(fault, why):
    race, sound = race_with(fault, cars=[2]), simulation().race
    samples, driver = race.car_data, race.laps.Driver[race.laps.DriverNumber == 2].iloc[0]
    own = samples.DriverNumber == 2
    assert samples.loc[own, AXES].isna().all(axis=1).mean() > 0.8
    assert np.array_equal(samples.loc[~own, AXES], sound.car_data.loc[~own, AXES])
    assert samples.Speed.equals(sound.car_data.Speed)
    (note,) = position_notes(race)
    assert f"car 2 ({driver})" in note
    assert why in note
    assert not isinstance(note, Routine)


@pytest.mark.parametrize(("fault", "why"), [(zero, "read zero"), (frozen, "stood still")])
def test_a_short_fault_costs_only_its_own_positions(fault, why):
    race = race_with(fault, cars=[1], part=slice(800, 880))
    first, last = simulation().car_data.query("DriverNumber == 1").SessionTime.iloc[[800, 879]]
    lost = race.car_data[race.car_data.X.isna()]
    assert set(lost.DriverNumber) == {1}
    assert lost.SessionTime.iloc[[0, -1]].tolist() == pytest.approx([first, last], abs=1.6)
    (note,) = position_notes(race)
    assert note.startswith(f"Set aside {len(lost)} positions that {why}")


def test_positions_are_believed_again_once_they_have_caught_up():
    samples = race_with(late, part=slice(600)).car_data.query("DriverNumber == 1")
    assert samples.X[200:500].isna().all()
    assert samples.X[-600:].notna().all()


def test_a_car_that_stands_keeps_its_position():
    time = np.arange(200) / HZ
    standing = {"SessionTime": time, "Speed": 0 * time, "X": 0 * time + 500, "Y": 0 * time}
    assert not np.any(list(position_faults(standing).values()))


@pytest.mark.parametrize("fault", [zero, frozen, stale, late])
def test_no_verdict_rests_on_a_later_sample(fault):
    own = simulation().race.car_data.query("DriverNumber == 1").reset_index(drop=True)
    own.loc[300:900, AXES] = fault(own.loc[300:900, AXES])
    samples = columns_of(own)
    whole = position_faults(samples)
    assert np.any(list(whole.values()))
    for count in (1, 2, *range(290, len(own), 7)):
        for why, found in position_faults(take(samples, slice(count))).items():
            assert np.array_equal(found, whole[why][:count]), (why, count)


@pytest.mark.parametrize("fault", [absent, zero, frozen])
def test_without_any_positions_a_note_says_so_and_the_intervals_are_wider(fault):
    race, sound = race_with(fault), simulation().race
    assert "There are no usable positions" in position_notes(race)[-1]
    table = ersight.observe(race)
    assert width_mj(table) > 1.005 * width_mj(table.assign(no_road=0.0))
    assert ersight.energy(race).net_sd_mj.median() > ersight.energy(sound).net_sd_mj.median() + 0.03


def test_one_car_s_positions_are_enough_for_both():
    race = race_with(absent, cars=[2])
    assert position_notes(race) == []
    assert width_mj(race) == pytest.approx(width_mj(simulation().race), rel=0.02)


def width_mj(race):
    return ersight.infer(race).eval("charge_high - charge_low").mean()
