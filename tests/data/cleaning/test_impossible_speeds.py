"""A speed that no car can have is a hole, and never a finding."""

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.cleaning.samples import bridged, sound_samples
from tests.lone_laps import drive
from tests.toy import by_sector, toy_race

OFF, ON, FLAT, BOTH = (0, 0), (0, 1), (100, 0), (100, 1)


def judged(step, *samples):
    speed, pedals = zip(*samples, strict=True)
    throttle, brake = np.array(pedals, dtype=float).T
    time = step * np.arange(len(speed))
    sound, after = sound_samples(
        {"SessionTime": time, "Speed": 1.0 * np.array(speed), "Throttle": throttle, "Brake": brake}
    )
    return np.flatnonzero(~sound).tolist(), np.flatnonzero(~bridged(time[sound], after[sound])).tolist()


def test_a_rise_on_the_brakes_makes_a_hole_from_the_step_before():
    samples = (311, FLAT), (305, OFF), (230, ON), (311, ON), (139, OFF), (149, FLAT), (189, FLAT)
    assert judged(1.0, *samples) == ([3], [1, 2])


@pytest.mark.parametrize(
    ("step", "samples", "lost"),
    [
        (0.25, [(300, FLAT), (302, FLAT), (380, FLAT), (305, FLAT), (306, FLAT)], [2, 3]),
        (0.25, [(300, FLAT), (302, FLAT), (150, FLAT), (305, FLAT), (306, FLAT)], [2, 3]),
        (1.0, [(280, FLAT), (290, FLAT), (215, FLAT), (304, FLAT), (309, FLAT)], [3]),
        (0.25, [(260, ON), (230, ON), (255, ON), (175, ON)], [2]),
        (0.3, [(225, FLAT), (223, FLAT), *[(223, BOTH)] * 4, (185, OFF)], [4, 5]),
        (1.0, [(300, FLAT), (250, ON), (250, ON), (110, ON)], [2]),
    ],
    ids=["spike", "dropout", "dropout at 1 Hz", "out of order", "standing", "standing at 1 Hz"],
)
def test_each_kind_is_set_aside(step, samples, lost):
    found, holes = judged(step, *samples)
    assert found == lost
    assert holes


@pytest.mark.parametrize(
    ("step", "samples"),
    [
        (1.0, [(330, FLAT), (170, ON), (90, ON), (85, OFF), (135, FLAT), (185, FLAT), (228, FLAT)]),
        (0.25, [(300, ON), (260, ON), (260, ON), (185, ON), (155, ON)]),
        (0.25, [(318, BOTH), (319, BOTH), *[(320, BOTH)] * 6]),
        (0.25, [(80, ON)] * 8),
    ],
    ids=["the hardest corner", "one repeat", "a stuck brake", "the pit lane"],
)
def test_what_a_car_can_do_is_kept(step, samples):
    assert judged(step, *samples) == ([], [])


def test_a_race_and_its_stream_both_see_the_hole():
    toy = toy_race(laps=4, hz=1)
    braking = toy.car_data.index[toy.samples(1, 3, 1) & toy.car_data.Brake]
    toy.car_data.loc[braking[-1], "Speed"] = 395
    race = toy.race()
    unseen = by_sector(ersight.observe(race)).unseen
    assert 0.03 < unseen[1, 3, 1] < 0.2
    assert unseen[1, 2, 1] < 0.001
    tracker = ersight.Tracker()
    live = by_sector(
        pd.concat([tracker.feed(toy.laps, toy.car_data), tracker.finish()]).drop_duplicates(
            ["driver_number", "lap", "sector"], keep="last"
        )
    )
    np.testing.assert_allclose(
        live.sort_index().charge_mj, by_sector(ersight.infer(race)).charge_mj, atol=1e-6
    )


def test_a_lone_lap_draws_no_gain_where_its_speed_stood():
    lap = drive()
    first = lap.index[lap.Brake.astype(bool)][0]
    stood = lap.assign(
        Driver="LEC", Speed=lap.Speed.mask(lap.index.isin(range(first, first + 6)), lap.Speed[first])
    )
    laps = [lap.assign(Driver="ANT"), stood]
    assert ersight.energy(laps).unseen.gt(0.01).tolist() == [False, True]
    lines = {
        line.meta["channel"]: line
        for line in ersight.lap_figures(laps, ["ANT", "LEC"])["traces"].data
        if line.meta["slot"]
    }
    hole = np.isnan(np.array(lines["Speed"].y, float))
    assert hole.any()
    assert np.isnan(np.array(lines["behind"].y, float))[hole].all()
