import json

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.rules import as_physics
from ersight.measures.energy import is_starved, smoothed_kw
from ersight.measures.grid import CELLS, grid_of
from ersight.measures.traces import traces_on
from ersight.physics.constants import Physics
from tests.toy import Toy, by_sector, toy_race


def straight(motor_kw, hz, seconds=14.0):
    """Integrate a car at full throttle, with the constants typed in again."""
    time = np.arange(0, seconds, 0.001)
    speed = np.full(len(time), 45.0)
    for k in range(1, len(time)):
        force = (380 + motor_kw) * 1000 / speed[k - 1] - 0.6 * speed[k - 1] ** 2 - 0.012 * 838 * 9.81
        speed[k] = speed[k - 1] + force / 838 * 0.001
    kept = slice(None, None, int(1000 / hz))
    ones = np.ones(len(time[kept]))
    return {
        "SessionTime": time[kept],
        "AlignedTime": time[kept],
        "Speed": (speed[kept] * 3.6).round(),
        "Throttle": 100 * ones,
        "Brake": 0 * ones,
        "AfterFault": 0 * ones,
    }


@pytest.mark.parametrize("hz", [1, 4])
@pytest.mark.parametrize("motor_kw", [-100, 0, 250])
def test_the_balance_recovers_the_motor_and_a_line_loses_none(motor_kw, hz):
    start, end = np.array([1.0, 5.4, 1.0]), np.array([5.4, 12.0, 12.0])
    rows = {"start": start, "time": end, "lap": np.ones(3), "status": np.full(3, "clean")}
    before, after, whole = traces_on(
        grid_of(straight(motor_kw, hz), start, end), rows, Physics()
    ).fixed_motor_kj.sum(1)
    assert whole == pytest.approx(11 * motor_kw, abs=25)
    assert before == pytest.approx(4.4 * motor_kw, abs=40)
    assert before + after == pytest.approx(whole, abs=40)


@pytest.mark.parametrize("hz", [1, 4])
def test_power_joins_to_the_car_data(hz):
    samples = pd.DataFrame(straight(200, hz)).assign(DriverNumber=1)
    samples.loc[samples.SessionTime > 10, "Throttle"] = 40
    joined = samples.merge(ersight.power(Toy(toy_race(cars=(1,)).laps, samples).race()), validate="1:1")
    assert joined.ElectricPowerKW.mean() == pytest.approx(200, abs=5)
    assert joined.ElectricPowerKW.notna().tolist() == joined.SessionTime.between(1, 10).tolist()


def test_a_faster_straight_costs_its_kinetic_energy_and_drag():
    toy = toy_race(hz=10, changes={(1, 8, 1): {"top": 20}})

    def energy_mj(lap):
        samples = toy.car_data[toy.samples(1, lap, 1)]
        samples = samples[samples.SessionTime < samples.SessionTime[samples.Brake].min() - 1.5]
        speed, seconds = samples.Speed.to_numpy() / 3.6, np.ptp(samples.SessionTime.to_numpy())
        return (415 * (speed[-1] ** 2 - speed[0] ** 2) + (np.mean(0.6 * speed**3) - 380e3) * seconds) / 1e6

    table = by_sector(ersight.observe(toy.race()))
    assert table.deployed_mj[1, 8, 1] == pytest.approx(energy_mj(8) - energy_mj(7), rel=0.15)
    assert table.deployed_mj[1, 7].abs().max() < 0.03


@pytest.mark.parametrize("hz", [1, 4])
def test_a_lift_is_coasting_and_not_starvation(hz):
    row = by_sector(ersight.observe(toy_race(hz=hz, changes={(1, 8, 1): {"coast": 250}}).race())).loc[1, 8, 1]
    assert row.coasting_seconds == pytest.approx(250 / (304 / 3.6), abs=1 / hz)
    assert row.starved_seconds == 0


@pytest.fixture(scope="module")
def simulated():
    race = ersight.simulate(cars=8, laps=20, safety_car=False, seed=5)
    table = ersight.observe(race.race).merge(
        race.truth, on=["driver_number", "lap", "sector"], suffixes=("", "_true")
    )
    return table[table.telemetry == 1]


def test_starved_seconds_track_a_simulated_battery(simulated):
    assert simulated.starved_seconds.corr(simulated.starved_s) > 0.6


def test_deployed_energy_tracks_a_simulated_battery(simulated):
    # The observable is measured against the driver's own last fifteen passes, so the truth is too.
    passes = simulated.groupby(["driver_number", "sector"]).deployed_mj_true
    true_excess = passes.transform(lambda mj: mj - mj.shift().rolling(15, min_periods=1).median())
    assert simulated.deployed_mj.corr(true_excess) > 0.55


def test_the_taper_follows_the_rules():
    speeds = np.array([200, 290, 320, 340, 343, 345, 350])
    assert Physics().motor_limit_kw(speeds, False).tolist() == [350, 350, 200, 100, 40, 0, 0]
    assert Physics().motor_limit_kw(speeds, True).tolist() == [350, 350, 350, 300, 240, 200, 100]


@pytest.mark.parametrize(
    ("content", "words"),
    [({"mass": 1}, "Did you mean 'mass_kg'"), ({"mass_kg": "x"}, "positive"), ([], "object")],
)
def test_constants_can_be_overridden_but_not_mistyped(tmp_path, content, words):
    path = tmp_path / "car.json"
    path.write_text('{"engine_kw": 400}')
    assert as_physics(path) == Physics(engine_kw=400)
    path.write_text(json.dumps(content))
    with pytest.raises(ersight.InputError, match=words):
        as_physics(path)


@pytest.mark.parametrize(
    ("usual_kw", "now_kw", "next_kw", "starved"),
    [
        (300, 0, 0, True),
        (130, 0, 0, True),
        (300, 150, 150, False),
        (60, -60, -60, False),
        (300, 0, 700, False),
    ],
    ids=["strong", "weak", "saving", "nothing to lose", "feed catching up"],
)
def test_a_motor_is_starved_where_it_gives_nothing_and_should_give_much(usual_kw, now_kw, next_kw, starved):
    power = np.full((2, CELLS), float(usual_kw))
    power[-1, 20:26], power[-1, 26:30] = now_kw, next_kw
    smooth = smoothed_kw(power / 2, np.full(CELLS, 0.5), np.full(CELLS, 0.5))
    assert is_starved(smooth[-1], smooth[0], smooth[0])[22:25].tolist() == [starved] * 3
