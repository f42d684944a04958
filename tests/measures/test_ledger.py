import dataclasses

import numpy as np
import pytest

import ersight
from ersight.measures.grid import grid_of, running_total
from ersight.measures.ledger.driving import driving_on
from ersight.measures.ledger.wheels import place_of, road_of, wheels_of
from ersight.measures.memory import TableMemory
from ersight.measures.table import KEYS
from ersight.physics.constants import Physics, usual_body
from tests.accounts import account
from tests.data.short_race import short_race
from tests.toy import METRES, by_sector, profile, toy_race

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SPEED_MS, MASS_KG = 60.0, 800.0
AIR_KW, ROLLING_KW = 0.6 * SPEED_MS**3 / 1000, 0.012 * MASS_KG * 9.81 * SPEED_MS / 1000


def wheel_kw(hz, radius_m=1e9, slope=0.0, wake=0.0, change=lambda place: place, **rules):
    """Return the power in each cell, for a car at a steady speed. It sets off to the north-west."""
    time = np.arange(0, 32, 1 / hz)
    heading, ones = 2.5 + SPEED_MS * time / radius_m, np.ones(len(time))
    place_m = np.array([radius_m * np.sin(heading), -radius_m * np.cos(heading), slope * SPEED_MS * time])
    samples = {"AlignedTime": time, "Speed": 3.6 * SPEED_MS * ones, "Throttle": 100 * ones, "Brake": 0 * ones}
    samples["AfterFault"] = 0 * ones
    samples["DRS"] = 0 * ones
    samples |= dict(zip("XYZ", change(10 * place_m), strict=True))
    driving = driving_on(grid_of(samples, np.array([0.0]), np.array([30.0])), samples)
    memory, physics = TableMemory.of(np.zeros(1), np.zeros(1)), Physics(**rules)
    place = place_of(
        driving, road_of(driving, memory, np.array([True])), wake, ~driving.lifted, memory, physics
    )
    return wheels_of(driving, usual_body(physics, MASS_KG, physics.air_kg_m3), place).power_kw[0]


@pytest.mark.parametrize("hz", [1, 4])
@pytest.mark.parametrize(
    ("road", "more_kw"),
    [
        ({}, 0.0),
        ({"slope": 0.05}, MASS_KG * 9.81 * 0.05 * SPEED_MS / 1000),
        ({"slope": -0.05, "change": lambda place: place * [[np.nan], [np.nan], [1]]}, -23.5),
        ({"radius_m": 200.0}, 0.3 * AIR_KW + MASS_KG * 0.002 * 18**2 * SPEED_MS / 1000),
        ({"wake": 0.5}, -0.05 * AIR_KW),
        ({"air_kg_m3": 0.9}, -0.25 * AIR_KW),
        ({"closed_wings": True}, 0.3 * AIR_KW),
        ({"change": np.zeros_like}, 0.0),
    ],
    ids=[
        "level",
        "uphill",
        "downhill from height alone",
        "corner",
        "tow",
        "thin air",
        "closed",
        "positions all zero",
    ],
)
def test_the_power_at_a_steady_speed_is_what_holds_the_car_back(hz, road, more_kw):
    assert wheel_kw(hz, **road)[3:-3].mean() == pytest.approx(AIR_KW + ROLLING_KW + more_kw, abs=2)


def test_positions_that_stand_still_make_no_corner():
    def stalled(place):
        place[:, 40:60] = place[:, [40]]
        return place

    np.testing.assert_allclose(wheel_kw(4, change=stalled), AIR_KW + ROLLING_KW, atol=1)


def ledger_in(race, physics):
    found = account(race, physics, hindsight=False)
    return found.ledger, found.view.driving


def test_a_sectors_three_numbers_give_the_clamped_sum_from_any_charge():
    race, physics = short_race().race, Physics(store_mj=2)
    ledger, table = ledger_in(race, physics)[0], ersight.observe(race, physics=physics)
    assert (table.end_high_mj - table.end_low_mj).between(0.1, 1.9).any()
    for start in (0.0, 0.4, 1.3, 2.0):
        charge = np.full(len(table), start)
        for spent, recovered in zip(
            ledger.spent_mj.T, (ledger.recovered_mj + ledger.spilt_mj).T, strict=True
        ):
            charge = np.clip(charge - spent + recovered, 0, 2)
        found = np.minimum(
            np.maximum(start - table.net_mj + table.spilt_mj, table.end_low_mj), table.end_high_mj
        )
        np.testing.assert_allclose(found, charge, rtol=0, atol=1e-5)


def test_no_recovery_is_assumed_once_the_laps_limit_is_reached():
    race = toy_race(cars=(1,), laps=2, hz=1).race()

    def first_lap_mj(limit_mj):
        ledger, driving = ledger_in(race, Physics(harvest_mj_per_lap=limit_mj, super_clip_kw=0))
        flows = ledger.motor.flows_mj(driving)
        return flows.assumed[:3].ravel(), (flows.assumed + flows.super_clipped)[:3].ravel().cumsum()

    (free, offered), (limited, recovered) = first_lap_mj(50), first_lap_mj(2)
    assert offered[-1] > 3
    np.testing.assert_allclose(limited[offered < 1.9], free[offered < 1.9])
    assert limited[recovered > 2].sum() == 0
    assert 1 < limited.sum() < 2


def test_a_weak_motor_super_clips_no_harder_than_it_drives():
    motor = ledger_in(short_race().race, Physics(motor_kw=120))[0].motor
    assert -200 < np.nanmin(motor.open_kw) < -100


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(cars=4, laps=12, seed=1, safety_car=False)


@pytest.mark.parametrize(
    ("change", "most_error_mj"),
    [
        (lambda samples: samples, 0.3),
        (lambda samples: samples[::4], 0.35),
        (lambda samples: samples[samples.SessionTime % 47 > 5], 0.35),
        (lambda samples: samples.assign(X=np.nan, Y=np.nan, Z=np.nan), 0.35),
        (lambda samples: samples.assign(**{k: samples[k] * (samples.index % 97 > 0) for k in "XYZ"}), 0.35),
    ],
    ids=["4 Hz", "1 Hz", "holes", "no positions", "positions that jump"],
)
def test_a_sectors_flow_is_the_simulated_one(simulation, change, most_error_mj):
    race = dataclasses.replace(simulation.race, car_data=change(simulation.race.car_data))
    table = ersight.observe(race)[[*KEYS, "net_mj"]].merge(simulation.truth).query("lap >= 3")
    true_mj = table.deployed_mj - table.recovered_mj
    assert table.net_mj.notna().all()
    assert abs((table.net_mj - true_mj).mean()) < 0.15
    assert np.sqrt(np.mean((table.net_mj - true_mj) ** 2)) < most_error_mj < 0.6 * true_mj.std()


@pytest.mark.parametrize(
    ("name", "less", "more", "column", "true_ratio"),
    [("engine_kw", 340, 420, "engine_kw", 420 / 340), ("drag_kg_per_m", 0.5, 0.72, "drag", 0.72 / 0.5)],
)
def test_some_of_a_difference_in_engine_or_drag_is_learnt(name, less, more, column, true_ratio):
    def learnt(value):
        race = ersight.simulate(cars=2, laps=12, seed=1, safety_car=False, physics=Physics(**{name: value}))
        return ersight.observe(race.race).query("lap >= 8")[column].mean()

    # A planned lap seldom rests on a plateau, so the engine and the drag stand in for each other.
    assert 0.3 < np.log(learnt(more) / learnt(less)) / np.log(true_ratio) < 1.2


@pytest.mark.parametrize("hz", [1, 4])
def test_the_gap_is_taken_at_the_detection_line(hz):
    changes = {(2, 4, 3): {"brake": -300}}
    toy = toy_race(laps=6, hz=hz, gap=0.7, changes=changes)

    def crossing(car, lap):
        """Return when a car was 1,000 m into its third sector."""
        speed_ms = profile(3, **changes.get((car, lap, 3), {}))[0][METRES <= 1000] / 3.6
        seconds = running_total(2 * np.diff(METRES[METRES <= 1000]) / (speed_ms[1:] + speed_ms[:-1]))[-1]
        return toy.laps.Sector2SessionTime[toy.lap(car, lap)] + seconds

    table = by_sector(ersight.observe(toy.race(), physics=Physics(detection_m=5000)))
    for lap in (3, 4, 5):
        expected = crossing(2, lap) - crossing(1, lap)
        assert table.gap_detection[2, lap + 1, 1] == pytest.approx(expected, abs=0.15)
    assert table.gap_detection[2, 5, 1] < 1 < table.gap_ahead[2, 4, 3]
    assert table.query("sector > 1").gap_detection.isna().all()
    assert ersight.observe(toy.race()).gap_detection.isna().all()
