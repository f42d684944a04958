import numpy as np
import pytest

import ersight
from ersight.arrays import columns_of
from ersight.data import limits
from ersight.data.cleaning.feed import clean_race
from ersight.data.cleaning.samples import LOOK_BACK_SECONDS, sound_samples
from tests.toy import by_sector, toy_race


def samples(speed, hz=4.0, throttle=100.0):
    speed = np.array(speed, dtype=float)
    time = np.arange(len(speed)) / hz
    return {"SessionTime": time, "Speed": speed, "Throttle": throttle + 0 * time, "Brake": 0 * time}


@pytest.mark.parametrize(
    ("speed", "hz", "unsound"),
    [
        ([210, 225, 240, 240, 240, 275], 1, [3, 4]),
        ([299, 300, 301, 301, 301, 302], 1, []),
        ([299, 300, 301, 301, 301, 301, 301, 301, 302], 1, [6, 7]),
        ([150, 150, 190], 1, [1]),
        ([210, 0, 240, 999, 260], 1, [1, 3]),
        ([300, 300, 300, 300, 220, 235, 248], 1, [4, 5]),
        ([], 1, []),
    ],
    ids=["accelerating", "at the top", "too long", "slow", "dropped", "jump", "none"],
)
def test_which_samples_are_unsound(speed, hz, unsound):
    assert np.flatnonzero(~sound_samples(samples(speed, hz))[0]).tolist() == unsound


def test_the_pit_limiter_is_no_freeze_but_a_speed_held_since_a_104_is():
    assert sound_samples(samples([80] * 60))[0].all()
    held = samples([70, 80, 80, 80, 81])
    held["Throttle"][1] = 104
    assert sound_samples(held)[0].tolist() == [True, False, False, False, True]


def test_a_verdict_rests_only_on_the_look_back():
    rng = np.random.default_rng(0)
    speed = np.repeat(rng.choice([0, 60, 150, 170, 230, 236, 300], 200), rng.choice([1, 1, 2, 5, 30], 200))
    feed = samples(speed[:900], throttle=rng.choice([100, 0, 104], 900, p=[0.93, 0.05, 0.02]))
    time = feed["SessionTime"] = rng.choice([0.2, 0.3, 1.0, 7.0], 900, p=[0.4, 0.4, 0.18, 0.02]).cumsum()
    windows = [slice(np.searchsorted(time, now - LOOK_BACK_SECONDS), k + 1) for k, now in enumerate(time)]
    alone = [sound_samples({name: values[part] for name, values in feed.items()})[0][-1] for part in windows]
    assert alone == sound_samples(feed)[0].tolist()


@pytest.mark.parametrize("fault", [{"Throttle": 104}, {"Brake": 104}, {"Speed": 0}, {"Speed": 250}])
def test_a_long_faulty_stretch_leaves_its_sector_timing_alone(fault):
    toy = toy_race(cars=(1,), laps=8)
    toy.car_data["Brake"] *= 1
    for name, value in fault.items():
        toy.car_data.loc[toy.car_data.index[toy.samples(1, 7, 1)][20:70], name] = value
    race = toy.race()
    row = by_sector(ersight.observe(race)).loc[1, 7, 1]
    assert (row.telemetry, row.dt_sector) == (0, pytest.approx(0, abs=0.002))
    assert row[["starved_seconds", "clip_fraction"]].isna().all()
    assert any("samples with" in note or "samples whose speed may be frozen" in note for note in race.notes)


@pytest.fixture(scope="module", params=[4, 1])
def sound(request):
    race = ersight.simulate(cars=4, laps=18, hz=request.param, safety_car=False, seed=1).race
    return race, ersight.infer(race)


@pytest.mark.parametrize(
    ("seconds", "throttle"), [(1.2, 100), (2.0, 100), (3.5, 100), (8.0, 100), (6.0, 104)]
)
def test_a_freeze_while_accelerating_does_not_raise_derate(sound, seconds, throttle):
    race, before = sound
    rng, data = np.random.default_rng(0), {name: v.copy() for name, v in columns_of(race.car_data).items()}
    time, speed = data["SessionTime"], data["Speed"]
    accelerating = (speed > 160) & (data["Throttle"] > 98) & (np.diff(speed, prepend=0) > 0)
    hit = before[before.observed & (before.lap > 6) & ((before.lap + before.sector) % 3 == 0)]
    for row in hit.itertuples():
        own = (data["DriverNumber"] == row.driver_number) & (time > before.time[row.Index - 1] + 1)
        first = rng.choice(np.flatnonzero(own & accelerating & (time < row.time - seconds - 1)))
        frozen = own & (time > time[first]) & (time <= time[first] + seconds)
        speed[frozen], data["Throttle"][frozen], data["Brake"][frozen] = speed[first], throttle, 0
    after = ersight.infer(clean_race(race.laps, race.car_data.assign(**data), None, race.event, "frozen"))
    # The mean of 48 sectors is this noisy. With the short freezes left in, it rises by 0.2 to 0.4.
    assert (after.p_derate - before.p_derate)[hit.index].mean() < 0.05


def test_a_burst_of_samples_is_refused():
    with pytest.raises(ersight.InputError, match=f"over {limits.MAX_HZ} samples a second"):
        toy_race(cars=(1,), laps=1, hz=250).race()


def test_a_position_is_kept_and_a_bad_one_costs_no_sample(tmp_path):
    toy = toy_race(cars=(1,), laps=1, hz=1)
    plain = toy.race()
    assert plain.car_data[["X", "Y", "Z"]].isna().all(axis=None)
    cells = ["12.5", "", "off track", "inf", *["7"] * (len(toy.car_data) - 4)]
    toy.car_data = toy.car_data.assign(X=cells, Z=3, z=4)
    race = ersight.read_race(toy.write(tmp_path))
    assert race.notes == plain.notes
    assert race.car_data.SessionTime.equals(plain.car_data.SessionTime)
    np.testing.assert_array_equal(race.car_data.X[:5], [12.5, np.nan, np.nan, np.nan, 7])
    assert (race.car_data.Z == 3).all()
