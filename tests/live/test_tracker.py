import dataclasses

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.arrays import columns_of
from ersight.data.race import Event
from ersight.measures.stream import ObservationStream
from ersight.measures.table import KEYS
from ersight.physics.constants import Physics
from tests.toy import by_sector, toy_race


@pytest.fixture(scope="module")
def simulation():
    """A race with stops and a safety car, and then a retirement, a lost lap and bad samples."""
    race = ersight.simulate(cars=4, laps=14, seed=3)
    laps, samples = race.laps.copy(), race.car_data.copy()
    first, second = laps.DriverNumber.unique()[:2]
    laps = laps[~((laps.DriverNumber == first) & (laps.LapNumber == 4))]
    laps = laps[~((laps.DriverNumber == second) & (laps.LapNumber > 11))].copy()
    last = (laps.DriverNumber == second) & (laps.LapNumber == 11)
    for name in ("Time", "LapTime", "Sector3Time", "Sector3SessionTime"):
        laps[name] = laps[name].mask(last)
    samples.loc[samples.index[1500:1530], "Throttle"] = 104
    return dataclasses.replace(race, laps=laps, car_data=samples)


def assert_equals_batch(news, race, model="battery"):
    streamed = pd.concat([part for part in news if len(part)]).drop_duplicates(list(KEYS), keep="last")
    batch = by_sector(ersight.infer(race, model))
    pd.testing.assert_frame_equal(
        by_sector(streamed).sort_index()[batch.columns], batch, rtol=0, atol=1e-9, check_dtype=False
    )
    return by_sector(streamed).sort_index()


def seconds(times):
    return times if times.dtype == float else pd.to_timedelta(times).dt.total_seconds()


def pieces(simulation, step):
    """Yield the tables in slices of time. A lap comes whole, when it ends."""
    tables = (simulation.laps, simulation.car_data, simulation.track_status)
    lap_clock = seconds(tables[0].Time).fillna(seconds(tables[0].LapStartTime) + 70)
    slots = [clock // step for clock in (lap_clock, seconds(tables[1].SessionTime), seconds(tables[2].Time))]
    for slot in np.unique(np.concatenate(slots)):
        yield [table[own == slot] for table, own in zip(tables, slots, strict=True)]


@pytest.mark.parametrize("model", ["battery", "field", "paper"])
def test_a_race_fed_as_it_runs_equals_the_batch(simulation, model):
    tracker = ersight.Tracker(model)
    news = [tracker.feed(*piece) for piece in pieces(simulation, 40)]
    assert sum(len(part) > 0 for part in news) > 12
    assert_equals_batch([*news, tracker.finish()], simulation.race, model)


def test_late_and_repeated_data_ends_in_the_same_beliefs_and_advice(simulation):
    rng, driver = np.random.default_rng(0), simulation.race.laps.Driver.iloc[-1]
    parts = [
        {name: table}
        for piece in pieces(simulation, 100)
        for name, table in zip(("laps", "car_data", "track_status"), piece, strict=True)
    ]
    parts += parts[::4]
    arrival = np.r_[np.arange(len(parts) * 4 // 5 + 2), np.arange(0, 4 * len(parts), 4)][
        : len(parts)
    ] + rng.uniform(0, 7, len(parts))
    tracker = ersight.Tracker(drivers=[driver], total_laps=14)
    news = [tracker.feed(**parts[k]) for k in np.argsort(arrival)] + [tracker.finish()]
    assert any(part.revised.any() for part in news)
    streamed = assert_equals_batch(news, simulation.race)
    advice = by_sector(ersight.advise(simulation.race, driver))[
        ["rival", "action", "q_burn", "q_harvest", "reason"]
    ]
    pd.testing.assert_frame_equal(
        streamed.loc[advice.index, advice.columns], advice, rtol=0, atol=1e-9, check_dtype=False
    )


def test_repeated_data_says_nothing_and_until_holds_sectors_back(simulation):
    tracker, middle = ersight.Tracker(), simulation.race.laps.Time.median()
    early = tracker.feed_race(simulation.race, until=middle)
    assert middle - 40 < early.time.max() <= middle
    assert tracker.feed_race(simulation.race, until=middle).empty
    later = tracker.feed()
    assert not later.revised.any()
    assert_equals_batch([early, later, tracker.finish()], simulation.race)


def test_an_events_rules_reach_the_stream(simulation):
    race = simulation.race
    race = dataclasses.replace(race, laps=race.laps[race.laps.LapNumber <= 4], event=Event(circuit="Monaco"))
    assert ersight.observe(race).gap_detection.count() >= 4
    tracker = ersight.Tracker(physics=Physics(store_mj=3))
    streamed = by_sector(tracker.feed_race(race)).sort_index()
    batch = by_sector(ersight.infer(race, physics=Physics(store_mj=3))).dropna(subset="time")
    pd.testing.assert_frame_equal(
        streamed.loc[batch.index, batch.columns], batch, rtol=0, atol=1e-9, check_dtype=False
    )


def test_a_real_race_equals_the_batch(real_data):
    race = ersight.read_race(real_data / "races" / "2026-china")
    race = dataclasses.replace(race, laps=race.laps[race.laps.LapNumber <= 7])
    tracker = ersight.Tracker()
    assert_equals_batch([tracker.feed_race(race), tracker.finish()], race)


@pytest.mark.parametrize("drivers", [2, "d02", ["02"], np.array([2])], ids=repr)
def test_drivers_are_named_as_for_advise(drivers):
    rows = ersight.Tracker(drivers=drivers).feed_race(toy_race(laps=1, hz=1).race())
    assert rows.dropna(subset="action").driver.tolist() == ["D02"] * 3


def test_no_policy_is_read_with_nobody_to_advise(monkeypatch, tmp_path):
    monkeypatch.setattr("ersight.policy.store.SHIPPED", tmp_path)
    assert len(ersight.Tracker().feed_race(toy_race(laps=1, hz=1).race())) == 6


def test_a_laps_end_does_not_take_back_its_earlier_sectors():
    race = ersight.simulate(cars=3, laps=4, seed=1, safety_car=False).race
    stream, measured = ObservationStream(None, Physics()), []
    stream.add_samples(columns_of(race.car_data), cleaned=True)
    unended = dict.fromkeys(("Time", "LapTime", "Sector3Time", "Sector3SessionTime", "SpeedFL"), np.nan)
    for _, laps in race.laps.groupby("LapNumber"):
        for so_far in (laps.assign(**unended), laps):
            stream.add_laps(columns_of(so_far))
            measured += [(sector.car, sector.place) for sector in stream.advance()]
    later = [one for one in measured if one[1] >= 3]
    assert len(later) == len(set(later)) == 3 * 9
