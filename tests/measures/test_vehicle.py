"""What the ledger learns of a session, and the rules that it follows, against races built to show each."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.cleaning.surroundings import clean_weather
from ersight.data.race import Event
from ersight.measures.ledger.tow import wake_along
from ersight.measures.table import KEYS
from ersight.physics.constants import WAKE_SECONDS, Physics
from ersight.simulator.engine import DRIVETRAIN_EFFICIENCY
from tests.accounts import account
from tests.lone_laps import drive
from tests.toy import by_sector, toy_race

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(cars=4, laps=12, seed=1, safety_car=False)


def with_samples(race, **columns):
    return dataclasses.replace(race, car_data=race.car_data.assign(**columns))


def with_weather(race, *readings):
    table = pd.DataFrame(readings, columns=["Time", "Pressure", "AirTemp"]).astype(float)
    return dataclasses.replace(race, weather=clean_weather(table, Event())[0])


def ledger_in(race, **rules):
    return account(race, Physics(**rules), hindsight=False).ledger


@pytest.mark.parametrize("samples_late", [-2, 0, 2, 4])
def test_the_pedals_lag_is_learnt_and_taken_out(simulation, samples_late):
    race = simulation.race
    pedals = race.car_data.groupby("DriverNumber")[["Throttle", "Brake"]].shift(samples_late).ffill().bfill()
    late, sound = (ersight.observe(one).query("lap >= 4") for one in (with_samples(race, **pedals), race))
    assert late.pedal_lag_seconds.mean() == pytest.approx(samples_late / 4, abs=0.2)
    assert (late.net_mj - sound.net_mj).abs().mean() < 0.14
    assert late.ledger_starved_seconds.mean() == pytest.approx(sound.ledger_starved_seconds.mean(), abs=0.05)


def test_the_wake_follows_the_gap_along_a_sector():
    # The follower brakes early, so its gap is 0.5 s before the corner and larger after it.
    toy = toy_race(laps=4, gap=0.5, changes={(2, 3, 1): {"brake": -150}})
    view = account(toy.race(), hindsight=False).view
    row = np.flatnonzero((view.rows["driver_number"] == 2) & (view.rows["lap"] == 3))[0]
    wake = wake_along(view.rows, view.driving, view.memories.field)
    gaps = -WAKE_SECONDS * np.log(wake[row])
    assert view.rows["gap_ahead"][row] > 1.5
    assert gaps[:15] == pytest.approx(0.5, abs=0.1)
    assert gaps[-10:] == pytest.approx(view.rows["gap_ahead"][row], abs=0.1)
    assert wake[view.rows["driver_number"] == 1].max() < 1e-6


@pytest.mark.parametrize("traced", [True, False])
def test_a_car_without_a_trace_gives_a_tow_too(traced):
    toy = toy_race(laps=3, gap=0.7)
    toy.car_data = toy.car_data[traced | (toy.car_data.DriverNumber == 2)]
    view = account(toy.race(), hindsight=False).view
    wake = wake_along(view.rows, view.driving, view.memories.field)
    assert wake[-6:] == pytest.approx(np.exp(-0.7 / WAKE_SECONDS), abs=0.02)


def test_an_open_drs_is_less_drag_and_a_column_of_zeros_changes_nothing():
    toy = toy_race(cars=(1,), laps=6)
    race, opened = toy.race(), toy.samples(1, 2, 1) | toy.samples(1, 5, 1)
    pd.testing.assert_frame_equal(ersight.observe(with_samples(race, DRS=8.0)), ersight.observe(race))
    toy.car_data["DRS"] = np.where(opened, 12, 0)
    straight = np.s_[[9, 12], 15:35]
    closed_kw, open_kw = ledger_in(toy.race()).wheels.drag_kw[straight]
    assert closed_kw / open_kw == pytest.approx(1.3, abs=0.02)
    assert open_kw == pytest.approx(ledger_in(race).wheels.drag_kw[straight][1])


def test_the_air_is_the_users_or_the_weathers_so_far_or_the_altitudes(simulation):
    def density(race, **options):
        return ersight.observe(race, **options).query("driver_number == 1").air_kg_m3.iloc[[4, -1]].tolist()

    race = simulation.race
    high = dataclasses.replace(race, event=dataclasses.replace(race.event, circuit="Mexico City"))
    read = with_weather(high, (4200, 1013.25, 15), (4260, 0, 0))
    assert density(race) == [1.2, 1.2]
    assert density(high) == pytest.approx([0.924, 0.924], abs=0.002)
    assert density(read) == pytest.approx([0.924, 1.221], abs=0.002)
    assert density(read, physics=Physics(air_kg_m3=1.0)) == [1.0, 1.0]
    assert density(read, physics=Physics(drag_kg_per_m=0.46)) == [1.2, 1.2]


def test_thin_air_is_not_read_as_power():
    race = ersight.simulate(cars=2, laps=10, safety_car=False, physics=Physics(air_kg_m3=0.92)).race
    told, untold = (ersight.observe(one).iloc[-1] for one in (with_weather(race, (0, 780, 21)), race))
    assert abs(told.drag - 1) < 0.08 < 1 - untold.drag

    # In either air this lap's motor gives 350 kW for 16 s.
    for drag, event, lap_m in ((0.6, "Miami", 5350), (0.6 * 0.77, "Mexico", 4260)):
        zones = Physics(wing_zones_m=np.arange(4) * lap_m / 4, fuel_kg=35)
        driven = drive(drag=drag, lap_m=lap_m, open_straights=4).drop(columns="Date")
        lap = ersight.energy(driven, event=event, session="Q", physics=zones)
        assert lap.spent_mj[0] == pytest.approx(16 * 0.35, rel=0.05)


def test_the_fixed_car_knows_neither_the_air_nor_the_session(simulation):
    race, fixed = simulation.race, ["deployed_mj", "starved_seconds", "tow_mj", "deployed_scale"]
    other = dataclasses.replace(
        race, event=dataclasses.replace(race.event, session="Sprint", circuit="Mexico")
    )
    one, two = ersight.observe(race), ersight.observe(other)
    pd.testing.assert_frame_equal(one[fixed], two[fixed])
    assert (one.ledger_deployed_mj - two.ledger_deployed_mj).abs().max() > 0.05


def test_battery_scores_the_ledgers_energies_and_field_the_fixed_cars(simulation):
    table = ersight.observe(simulation.race)

    def moved(model, name):
        changed = table.assign(**{name: table[name] + 1})
        return not ersight.infer(changed, model).equals(ersight.infer(table, model))

    for name in ("deployed_mj", "starved_seconds", "deployed_scale"):
        assert (moved("battery", name), moved("battery", f"ledger_{name}")) == (False, True)
        assert (moved("field", name), moved("field", f"ledger_{name}")) == (True, False)


def test_what_a_race_lacks_is_recovered_at_part_throttle(monkeypatch):
    def learnt(share):
        monkeypatch.setattr("ersight.simulator.cars.TEAM_CHARGING", (share, share))
        simulation = ersight.simulate(cars=4, laps=14, seed=1, safety_car=False, circuit="speedway")
        engine_kw, drag = simulation.truth[["engine_kw", "drag"]].mean()
        told = Physics(
            engine_kw=engine_kw, drag_kg_per_m=0.6 * drag, drivetrain_efficiency=DRIVETRAIN_EFFICIENCY
        )
        race = ersight.load(simulation.race, physics=told)
        laps = ersight.energy(race).query("lap >= 5")
        true_mj = 3 * simulation.truth.query("lap >= 5").recovered_mj.mean()
        assert laps.recovered_mj.mean() == pytest.approx(true_mj, rel=0.15)
        return ersight.observe(race).query("lap >= 5").part_throttle_share.mean()

    assert learnt(0.2) + 0.3 < learnt(1.1) <= 1.5


def test_the_motor_is_never_read_above_the_cap_of_a_window(simulation):
    def most_kw(**rules):
        by_lap = ledger_in(simulation.race, **rules).motor.open_kw.reshape(4, 12, 3, -1)
        return np.nanmax(by_lap[:, 2:], axis=(0, 1, 3))

    free, capped = most_kw(), most_kw(capped_m=[[1800, 3850]], capped_kw=150)
    assert capped[1] < 190 < 300 < min(free[1], capped[0], capped[2])


@pytest.mark.parametrize(
    ("said", "stop", "off"),
    [
        ([], None, []),
        ([(2.5, "OVERTAKE DISABLED"), (4.5, "OVERTAKE ENABLED")], None, [3, 4]),
        ([(6.5, "OVERTAKE DISABLED")], None, [7, 8]),
        ([(1.5, "OVERTAKE ENABLED"), (5.1, "OVERTAKE ENABLED")], (2.5, 4.8), [3, 4, 5]),
        ([(1.5, "OVERTAKE ENABLED")], (2.5, 3.8), [3, 4]),
    ],
    ids=["silence", "both", "never again", "enabled alone after a safety car", "enabled is lost"],
)
def test_race_control_withholds_overtake(said, stop, off):
    toy = toy_race(laps=8, gap=0.6, hz=1)
    starts = toy.laps.query("DriverNumber == 2").LapStartTime

    def at(lap):
        return np.interp(lap, range(1, 9), starts)

    if stop:
        toy.track_status = pd.DataFrame({"Time": [0, *at(stop)], "Status": ["1", "4", "1"]})
    messages = pd.DataFrame([(at(lap), text) for lap, text in said], columns=["Time", "Message"])
    race = dataclasses.replace(toy.race(), race_control=messages.astype({"Time": float}))
    withheld = np.isinf(by_sector(ersight.observe(race)).gap_detection[2, :, 1])
    assert withheld.index[withheld].tolist() == off
    available = by_sector(ersight.infer(race)).p_override[2, :, 1]
    assert ((available < 0.5) == withheld)[2:].all()


def test_nothing_learnt_of_a_session_looks_ahead_or_differs_in_the_tracker(simulation):
    race = with_weather(simulation.race, (3700, 1000, 20), (4100, 900, 25), (4160, 900, 25), (4400, 800, 25))
    samples = race.car_data
    pedals = samples.groupby("DriverNumber")[["Throttle", "Brake"]].shift(2).bfill()
    race = with_samples(race, **pedals, DRS=12.0 * ((samples.SessionTime > 4300) & (samples.Speed > 290)))
    said = pd.DataFrame({"Time": [4000.0, 4350.0], "Message": ["OVERTAKE DISABLED", "OVERTAKE ENABLED"]})
    race, physics = dataclasses.replace(race, race_control=said), Physics(capped_m=[[500, 2500]])
    whole = ersight.observe(race, physics=physics)
    assert whole.pedal_lag_seconds.max() > 0.3

    cut = dataclasses.replace(
        race,
        laps=race.laps.query("Time < 4250"),
        car_data=race.car_data.query("AlignedTime < 4250"),
        weather=race.weather.query("Time < 4250"),
        race_control=said[:1],
    )
    early = ersight.observe(cut, physics=physics)
    early = early[early.time < cut.laps.groupby("DriverNumber").Time.max().min()]
    pd.testing.assert_frame_equal(early.reset_index(drop=True), early[list(KEYS)].merge(whole))

    tracker = ersight.Tracker(physics=physics)
    tracker.feed_race(dataclasses.replace(race, weather=race.weather[:1], race_control=said[:0]))
    tracker.feed(weather=race.weather[:2], race_control=said)
    streamed = by_sector(tracker.feed(weather=race.weather[2:]))
    batch = by_sector(ersight.infer(whole)).loc[streamed.index]
    assert len(streamed) > 10
    np.testing.assert_allclose(streamed.charge_mj, batch.charge_mj, rtol=0, atol=1e-9)
