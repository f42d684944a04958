"""The simulator against the laws that it claims to keep."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ersight.api.observe import observe
from ersight.api.simulate import CIRCUITS, DEFAULT_CIRCUIT, HELD_OUT_CIRCUITS, simulate
from ersight.data.sources.reading import read_race
from ersight.errors import InputError
from ersight.physics.constants import Physics
from ersight.physics.units import GRAVITY, KMH
from ersight.simulator.circuits import STEP_M, lay_out
from ersight.simulator.engine import DRIVETRAIN_EFFICIENCY, Machines, drive, simulated_body
from ersight.simulator.feed import laps_table
from ersight.simulator.running import PitWall, run_race
from ersight.simulator.strategy import ANSWER_MJ, BAIT_GAP_S, Plan
from ersight.simulator.truth import truth_table

PHYSICS = Physics()
KEYS = ["driver_number", "lap", "sector"]
SMALL = {"laps": 2, "cars": 3}


@pytest.fixture(scope="module")
def record():
    return run_race(CIRCUITS[DEFAULT_CIRCUIT], 30, 22, True, PHYSICS, np.random.default_rng(1))


@pytest.fixture(scope="module")
def default_race():
    return simulate()


def before(values):
    """Return `[laps, steps, cars]` one step earlier. The race's first step repeats itself."""
    flat = values.reshape(-1, values.shape[-1])
    return np.vstack([flat[:1], flat[:-1]]).reshape(values.shape)


def racing_laps(record):
    """Return which laps `[laps, cars]` had no start, pit lane or safety car."""
    clock, car = record.steps["clock_s"], record.safety_car
    pit = record.laps["pit_in"] | np.roll(record.laps["pit_in"], 1, axis=0)
    neutral = (clock[:, -1] > car.out_s) & (before(clock)[:, 0] < car.in_s)
    return ~pit & ~neutral & (np.arange(len(pit)) > 0)[:, None]


def test_the_store_holds_what_went_in_less_what_came_out(record):
    steps = record.steps.reshape(-1, 22)
    expected = PHYSICS.store_mj * record.cars.start + np.cumsum(
        steps["recovered_mj"] - steps["deployed_mj"], axis=0
    )
    np.testing.assert_allclose(steps["charge_mj"], expected, atol=1e-9)
    assert steps["charge_mj"].min() == 0
    assert steps["charge_mj"].max() == pytest.approx(PHYSICS.store_mj)


def test_the_speed_trace_gives_back_the_motors_energy(record):
    steps = record.steps
    seconds = steps["clock_s"] - before(steps["clock_s"])
    mass = PHYSICS.mass_on(np.arange(1, 31))[:, None, None]
    implied = PHYSICS.electric_kj(mass, before(steps["speed_ms"]) * KMH, steps["speed_ms"] * KMH, seconds)
    flat_out = (steps["throttle"] > 0.999) & record.track.wing_zone[:, None] & racing_laps(record)[:, None]
    crank_kj = record.engine_kw / 0.95 * seconds + 1000 * (
        0.97 * steps["deployed_mj"] - steps["recovered_mj"] / 0.97
    )
    true = DRIVETRAIN_EFFICIENCY * crank_kj - PHYSICS.engine_kw * seconds
    height = record.track.position_m[:, 2]
    climb = mass * GRAVITY * (height - np.roll(height, 1))[:, None] / 1000
    # Tow, wind and the cars' drag are unknown to the balance, and are all that is left.
    error_kw = ((implied + climb - true) / np.where(flat_out, seconds, 1))[flat_out]
    assert error_kw.std() < ((implied - true) / np.where(flat_out, seconds, 1))[flat_out].std()
    assert abs(error_kw.mean()) < 20
    assert error_kw.std() < 30


def test_the_motor_keeps_to_the_taper_and_only_overtake_lifts_it(record):
    steps = record.steps[1:]
    speed = before(record.steps["speed_ms"])[1:]
    power_kw = 1000 * steps["deployed_mj"] * (speed + steps["speed_ms"]) / (2 * STEP_M)
    overtake = record.sectors["override"][1:, :1]
    assert (power_kw <= 1.02 * PHYSICS.motor_limit_kw(speed * KMH, overtake)).all()
    assert (power_kw > 1.02 * PHYSICS.motor_limit_kw(speed * KMH, np.zeros_like(overtake))).any()


@pytest.mark.parametrize("name", ["parkland", "speedway"])
def test_power_falls_at_the_circuits_rate_unless_the_store_or_the_taper_cuts_it(name):
    record = run_race(CIRCUITS[name], 6, 1, False, PHYSICS, np.random.default_rng(0))
    steps, straight = record.along(0), np.tile(record.track.straight, 6)
    power, speed = steps["motor_kw"], steps["speed_ms"] * KMH
    falling = (-np.diff(power) / np.diff(steps["clock_s"]))[:-1]
    free = (steps["throttle"] == 1) & (steps["charge_mj"] > 0) & (speed < PHYSICS.taper_start_kmh)
    free &= straight  # In a corner the tyres may take less than the driver asks for.
    # A step that ends at the braking point is flat out for only a part of its length.
    falling = falling[free[:-2] & free[1:-1] & free[2:] & (speed[:-2] > 210)]
    assert falling.max() == pytest.approx(CIRCUITS[name].ramp_kw_per_s, rel=0.1)


@pytest.mark.parametrize(("speed_kmh", "least_kw", "most_kw"), [(200, 0, 0), (220, 290, 310)])
def test_the_ramp_holds_only_from_210_km_h(speed_kmh, least_kw, most_kw):
    one, no = np.ones(1), np.zeros(1, dtype=bool)
    machines = Machines(PHYSICS, lay_out(CIRCUITS[DEFAULT_CIRCUIT]), simulated_body(PHYSICS, 800), 380, 0)
    motor = {"demand_kw": 350 * one, "ask_kw": 0 * one, "charge_mj": 2.0, "allowance_mj": one}
    road = {"ceiling_ms": 99 * one, "drag": 1, "wake": 0, "overtake": no, "lifting": no}
    step = drive(machines, 0, speed_kmh / KMH * one, **road, **motor)
    assert least_kw <= step.demand_kw[0] <= most_kw


def test_a_store_that_runs_low_ramps_the_power_down_and_then_cuts_it(record):
    steps = record.steps[1:]
    empty = (before(record.steps["charge_mj"])[1:] == 0) & (steps["starved_s"] > 0)
    assert (steps["motor_kw"][empty] <= 0).all()
    assert 140 < before(before(steps["motor_kw"]))[empty].max() < 260


def test_a_corner_costs_the_drag_of_its_slip_angle():
    track = lay_out(CIRCUITS[DEFAULT_CIRCUIT])
    one, no = np.ones(1), np.zeros(1, dtype=bool)

    def engine_kw_to_hold_50_ms(radius_m):
        bend = replace(track, curvature_per_m=one / radius_m, slope=0 * one)
        machines = Machines(PHYSICS, bend, simulated_body(PHYSICS, 800 * one), 380 * one, 0 * one)
        motor = {"demand_kw": 0 * one, "ask_kw": 0 * one, "charge_mj": 2.0, "allowance_mj": one}
        step = drive(
            machines, 0, 50 * one, ceiling_ms=50 * one, drag=1, wake=0, overtake=no, lifting=no, **motor
        )
        return 400 * DRIVETRAIN_EFFICIENCY * step.throttle[0]

    # 25 m/s² is 20 kN sideways, of which 0.0375 points backwards: 750 N at 50 m/s.
    assert engine_kw_to_hold_50_ms(100) - engine_kw_to_hold_50_ms(np.inf) == pytest.approx(37.5)


def test_a_lap_recovers_and_swings_as_a_real_one_does(record):
    assert 2.2 < np.median(np.ptp(record.steps["charge_mj"], axis=1)[racing_laps(record)]) < 3.4
    assert 7 < np.median(record.steps["recovered_mj"].sum(axis=1)[racing_laps(record)]) <= 8.5


def test_teams_keep_to_their_own_level_and_attack_as_their_trait_says(default_race):
    truth = default_race.truth
    assert set(truth["team"]) == set(default_race.laps["Team"])
    assert (truth.groupby(["team", "sector"])[["planned_mj", "attack"]].nunique() == 1).all(axis=None)
    teams = (
        truth.eval("push = push - answer").groupby("team")[["soc_mj", "planned_mj", "attack", "push"]].mean()
    )
    assert np.ptp(teams["planned_mj"]) > 0.8
    assert teams["soc_mj"].corr(teams["planned_mj"]) > 0.6
    assert teams["push"].corr(teams["attack"]) > 0.6
    lines = truth.groupby("sector")[["soc_mj", "planned_mj"]].median()
    np.testing.assert_allclose(lines["soc_mj"], lines["planned_mj"], atol=0.3)


@pytest.mark.parametrize(
    "change", [{"store_mj": 1.0}, {"store_mj": 9.0}, {"motor_kw": 120.0}, {"motor_kw": 0}]
)
def test_other_physics_is_obeyed(change):
    physics = Physics(**change)
    simulation = simulate(physics=physics, **SMALL)
    assert simulation.truth[["soc_mj", "planned_mj"]].stack().between(0, physics.store_mj).all()
    assert simulation.sample_truth["motor_kw"].abs().max() <= 1.05 * physics.motor_kw


def test_the_harvest_cap_binds_and_overtake_raises_it():
    tight = Physics(harvest_mj_per_lap=3.0)
    record = run_race(CIRCUITS[DEFAULT_CIRCUIT], 3, 8, False, tight, np.random.default_rng(0))
    overtake = record.sectors["override"][:, 0]
    recovered = record.steps["recovered_mj"].sum(axis=1)
    # A lap on which the store fills may fall short of the cap.
    assert [recovered[~overtake].max(), recovered[overtake].max()] == pytest.approx([3.0, 3.5])


def test_overtake_is_earned_at_the_line_and_lasts_the_lap(record):
    override, finish = record.sectors["override"], record.steps["clock_s"][:, -1]
    lead = finish[:, :, None] - finish[:, None, :]
    close = ((lead > 0) & (lead <= 1)).any(axis=2)
    calm = racing_laps(record).all(axis=1)
    assert (override[calm, 2] == close[calm]).all()
    assert (override[1:, :2] == override[:-1, 2:]).all()
    assert not override[0, :2].any()


def test_cars_pass_on_straights_and_never_in_corners(record):
    clock, racing = record.steps["clock_s"], racing_laps(record)
    behind = clock[..., None] > clock[..., None, :]
    both = racing[:, None, :, None] & racing[:, None, None, :]
    swaps = ((behind[:, 1:] != behind[:, :-1]) & both).sum(axis=(0, 2, 3))
    assert swaps[~record.track.straight[1:]].sum() == 0
    gap = clock[:-1, -1, :, None] - clock[:-1, -1, None, :]
    close = (gap > 0) & (gap < 1) & both[1:, 0]
    assert 0.08 < (~behind[1:, -1])[close].mean() < 0.3


def test_the_safety_car_bunches_the_field_and_fills_the_batteries(record):
    lap, spread = record.safety_car.lap, np.ptp(record.steps["clock_s"][:, -1], axis=1)
    assert spread[lap + 1] < spread[lap - 2]
    assert record.steps["charge_mj"][lap + 1, -1].min() > 0.95 * PHYSICS.store_mj
    assert {"1", "14", "4"} <= set(laps_table(record)["TrackStatus"])


def test_a_trap_saves_at_full_throttle_when_followed_and_then_springs(record):
    plan, clock = (values.reshape(-1, 22) for values in (record.sectors["plan"], record.at_lines("clock_s")))
    bait = plan == Plan.BAIT
    assert set(record.strategy[bait.any(axis=0)]) == {"trap-setter"}
    lead = clock[:, None, :] - clock[:, :, None]
    assert ((lead > 0) & (lead <= BAIT_GAP_S)).any(axis=2)[:-1][bait[1:]].all()
    assert (plan[1:][bait[:-1] & ~bait[1:]] == Plan.PUSH).mean() > 0.8
    coasting = (record.steps["throttle"] == 0) & ~record.steps["brake"]
    coasted = np.add.reduceat(1 * coasting, [s.start for s in record.track.sectors], axis=1).reshape(-1, 22)
    assert coasted[bait].mean() < coasted[plan == Plan.SAVE].mean() / 3
    assert coasted[plan == Plan.BANK].mean() < coasted[plan == Plan.SAVE].mean() / 3
    gained = (record.by_sector("recovered_mj") - record.by_sector("deployed_mj")).reshape(-1, 22)
    gained -= np.tile(gained.reshape(-1, 3, 22).mean(axis=(0, 2)), 30)[:, None]
    assert gained[bait].mean() > 0.2
    assert gained[plan == Plan.BANK].mean() > 0.2
    assert set(truth_table(record).query("trap == 1")["mode"]) == {"harvest"}


def test_a_default_race_has_every_mode_and_real_spreads(default_race):
    seen = observe(default_race.race)[[*KEYS, "status", "dv_trap", "dt_sector"]]
    table = seen.merge(default_race.truth, on=KEYS, validate="1:1")
    assert len(table) == 22 * 55 * 3
    clean = table[table["status"] == "clean"]
    shares = clean["mode"].value_counts(normalize=True)
    assert (len(shares), shares.idxmax()) == (4, "medium")
    assert shares.min() >= 0.03
    assert 6 <= clean["dv_trap"].std() <= 8
    assert 0.25 <= clean["dt_sector"].std() <= 0.4
    laps = default_race.laps
    pit = laps["PitInTime"].notna() | laps["PitOutTime"].notna()
    assert (~pit & (laps["TrackStatus"] == "1") & (laps["LapNumber"] > 2)).mean() >= 0.83


def test_a_stop_costs_time_and_brings_new_tyres(default_race):
    laps = default_race.race.laps
    out = laps[laps["PitOutTime"].notna()]
    into = laps.loc[out.index - 1]
    assert out["DriverNumber"].nunique() == 22
    assert (out["TyreLife"] == 1).all()
    assert (out["Stint"].to_numpy() == into["Stint"].to_numpy() + 1).all()
    lost = out["LapTime"].to_numpy() + into["LapTime"].to_numpy() - 2 * laps["LapTime"].median()
    green = (out["TrackStatus"] == "1").to_numpy() & (into["TrackStatus"] == "1").to_numpy()
    assert 15 < np.median(lost[green]) < 28


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_samples_add_up_to_the_length_of_a_lap(name):
    simulation = simulate(circuit=name, laps=2, cars=1, hz=10)
    lap, samples = simulation.race.laps.iloc[1], simulation.car_data
    samples = samples[(samples["SessionTime"] + simulation.lead_s).between(lap["LapStartTime"], lap["Time"])]
    sound = samples[~simulation.sample_truth["frozen"][samples.index]]
    driven_m = np.trapezoid(sound["Speed"] / KMH, sound["SessionTime"])
    path_m = samples[["X", "Y", "Z"]].to_numpy() / 10
    assert np.linalg.norm(np.diff(path_m, axis=0), axis=1).sum() == pytest.approx(driven_m, rel=0.01)
    assert np.linalg.norm(path_m[-1] - path_m[0]) < 25
    assert np.ptp(path_m[:, 2]) == pytest.approx(
        np.ptp([c.height_m for c in CIRCUITS[name].corners]), abs=0.2
    )
    assert driven_m == pytest.approx(lay_out(CIRCUITS[name]).distance_m[-1], rel=0.01)
    assert len(samples) == pytest.approx(10 * lap["LapTime"], rel=0.05)
    assert all(length % STEP_M == 0 for c in CIRCUITS[name].corners for length in (c.approach_m, c.exit_m))


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_map_closes_and_never_touches_itself(name):
    track = lay_out(CIRCUITS[name])
    points = track.position_m[:, :2]
    apart_m = np.linalg.norm(points[:, None] - points, axis=2)
    along_m = np.abs(track.distance_m[:, None] - track.distance_m)
    along_m = np.minimum(along_m, track.distance_m[-1] - along_m)
    np.testing.assert_allclose(apart_m[along_m == STEP_M], STEP_M, rtol=0.005)
    assert apart_m[along_m > 400].min() > 50
    assert track.curvature_per_m.sum() * STEP_M == pytest.approx(2 * np.pi)


def test_the_trace_leads_the_timing_and_the_samples_truth_goes_with_it(default_race):
    laps = default_race.laps.query("DriverNumber == 1")
    rows = default_race.car_data["DriverNumber"] == 1
    samples, truth = default_race.car_data[rows], default_race.sample_truth[rows]
    finish_s = laps["Time"].dt.total_seconds()
    assert 0.25 <= default_race.lead_s <= 0.9
    # The line is the map's origin.
    east_dm = np.interp(finish_s - default_race.lead_s, samples["SessionTime"], samples["X"])
    assert np.abs(east_dm).max() < 20
    at_line = np.interp(finish_s - default_race.lead_s, truth["SessionTime"], truth["soc_mj"])
    sectors = default_race.truth.query("driver_number == 1")
    np.testing.assert_allclose(at_line, sectors["soc_mj"][2::3], atol=0.05)
    spent_mj = np.trapezoid(truth["motor_kw"].clip(lower=0), truth["SessionTime"]) / 1000
    assert spent_mj == pytest.approx(sectors["deployed_mj"].sum(), rel=0.02)


def test_the_feed_freezes_as_often_as_a_clean_real_one(default_race):
    samples, frozen = default_race.car_data, default_race.sample_truth["frozen"]
    unread = samples["Throttle"] == 104
    assert 0.003 < unread.mean() < 0.012
    assert 0.003 < (frozen & ~unread).mean() < 0.008
    assert frozen[unread].all()
    assert (samples.groupby("DriverNumber")["Speed"].diff()[frozen].dropna() == 0).all()


def test_three_circuits_are_held_out_and_the_default_is_not():
    assert len(set(HELD_OUT_CIRCUITS) & set(CIRCUITS) - {DEFAULT_CIRCUIT}) == 3


def test_the_folder_loads_as_the_same_race_and_repeats_byte_for_byte(tmp_path):
    def files():
        return {file.name: file.read_bytes() for file in tmp_path.iterdir()}

    simulation, first = simulate(tmp_path, **SMALL), files()
    assert set(first) == {"laps.csv", "car_data.csv.gz", "track_status.csv", "session.json", "truth.csv"}
    race = read_race(tmp_path)
    for table in ("laps", "car_data", "track_status"):
        pd.testing.assert_frame_equal(getattr(race, table), getattr(simulation.race, table))
    assert race.event == simulation.event
    assert (race.laps["Sector1Time"].isna() == (race.laps["LapNumber"] == 1)).all()
    simulate(tmp_path, seed=1, **SMALL)
    assert files()["car_data.csv.gz"] != first["car_data.csv.gz"]
    simulate(tmp_path, **SMALL)
    assert files() == first
    slower = simulate(hz=1, **SMALL)
    pd.testing.assert_frame_equal(slower.truth, simulation.truth)
    assert slower.lead_s == simulation.lead_s


@pytest.mark.parametrize(
    "names", ["laps.csv", "laps.csv truth.csv", "laps.json car_data.csv", "session.json", "Truth.csv.gz"]
)
def test_no_part_of_a_real_race_is_overwritten(tmp_path, names):
    files = dict.fromkeys(names.split(), '{"event": "Japan"}')
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="simulate did not write"):
        simulate(tmp_path, **SMALL)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == files


@pytest.mark.parametrize(
    "option", [{"circuit": "moon"}, {"laps": 0}, {"laps": 2.5}, {"cars": 99}, {"hz": np.nan}, {"seed": -1}]
)
def test_a_bad_option_is_the_users_mistake(option):
    with pytest.raises(InputError):
        simulate(**option)


def short_record(**rules):
    return run_race(CIRCUITS[DEFAULT_CIRCUIT], 6, 8, False, Physics(**rules), np.random.default_rng(1))


def test_the_motor_is_held_to_its_cap_in_a_window_and_only_there():
    record = short_record(capped_m=[[1500, 4000]], capped_kw=200)
    inside = (record.track.distance_m >= 1500) & (record.track.distance_m <= 4000)
    motor_kw = record.steps["motor_kw"][1:]
    assert 195 < motor_kw[:, inside].max() < 205 < 280 < motor_kw[:, ~inside].max()


def test_boost_limits_what_a_push_adds():
    def added_mj(**rules):
        truth = truth_table(short_record(**rules)).query("lap > 1")
        usual = truth[truth.push == 0].groupby("sector").deployed_mj.median()
        return (truth.deployed_mj - truth.sector.map(usual))[truth.push == 1].mean()

    assert added_mj(boost_kw=0) < 0.3 * added_mj()


def test_a_ramp_that_the_user_sets_beats_the_circuits():
    def fall_kw_s(**rules):
        steps = short_record(**rules).along(0)
        pulling = (steps["throttle"] == 1) & (steps["charge_mj"] > 0.2) & (steps["speed_ms"] < 78)
        pulling &= KMH * steps["speed_ms"] > 210
        fall = -np.diff(steps["motor_kw"]) / np.diff(steps["clock_s"])
        return np.quantile(fall[pulling[1:] & pulling[:-1] & (steps["motor_kw"][1:] > 0)], 0.98)

    assert fall_kw_s(ramp_kw_s=20) < 25 < 50 < fall_kw_s()


def test_overtake_is_earned_at_the_detection_line_and_usable_from_the_activation_line():
    record = short_record(detection_m=1020, activation_m=2500)
    clock_s = record.steps["clock_s"][:, record.track.distance_m.searchsorted(1020)]
    gaps_s = clock_s[:, :, None] - clock_s[:, None]
    earned = ((gaps_s > 0) & (gaps_s <= 1)).any(axis=2)
    usable = record.sectors["override"]
    assert (earned[1:] != earned[:-1]).any()
    np.testing.assert_array_equal(usable[:, 1], earned)
    np.testing.assert_array_equal(usable[1:, 0], earned[:-1])


def under_orders(name, laps, plans, seed=0):
    wall = PitWall(np.array(list(plans)), call=lambda *_: np.array(list(plans.values())))
    return run_race(CIRCUITS[name], laps, max(plans) + 1, False, PHYSICS, np.random.default_rng(seed), wall)


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_lone_car_is_quickest_on_its_plan(name):
    flag_s = {plan: under_orders(name, 10, {0: plan}).steps["clock_s"][-1, -1, 0] for plan in Plan}
    assert flag_s.pop(Plan.CRUISE) < min(flag_s.values()) - 0.2


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_push_spends_more_in_every_sector_and_a_save_less(name):
    nets = []
    for plan in (Plan.BANK, Plan.CRUISE, Plan.PUSH):
        wall = PitWall(np.arange(1), call=lambda _, done, plan=plan: [plan if done >= 27 else Plan.CRUISE])
        roomy = Physics(store_mj=8)
        record = run_race(CIRCUITS[name], 12, 1, False, roomy, np.random.default_rng(2), wall)
        nets.append((record.by_sector("deployed_mj") - record.by_sector("recovered_mj"))[9, :, 0])
    assert (np.diff(nets, axis=0) > 0.1).all()


def test_a_car_steers_back_to_its_plan_and_ends_the_race_with_little():
    record = under_orders(DEFAULT_CIRCUIT, 14, dict.fromkeys(range(8), Plan.CRUISE))
    surplus_mj = record.at_lines("charge_mj")[:, -1] - record.planned_mj[0]
    assert np.abs(surplus_mj[0]).mean() > 0.5
    assert np.abs(surplus_mj[10:13]).mean() < 0.25
    assert record.steps["charge_mj"][-1, -1].mean() < record.sustainable.above_low_mj[0] + 0.4


def test_a_driver_answers_an_attack_only_with_charge_to_spare(record):
    plan, answer, clock, charge = (
        values.reshape(-1, 22)
        for values in (
            record.sectors["plan"],
            record.sectors["answer"],
            record.at_lines("clock_s"),
            record.at_lines("charge_mj") - np.roll(record.sustainable.above_low_mj, -1)[:, None],
        )
    )
    racing = np.repeat(racing_laps(record).all(axis=1), 3)[1:, None]
    order = clock[:-1].argsort(axis=1)
    plan, answer, clock, spare = (
        np.take_along_axis(values, order, axis=1)
        for values in (plan[1:], answer[1:], clock[:-1], charge[:-1])
    )
    attacked = racing & (np.diff(clock) < 1) & ((plan == Plan.PUSH) & ~answer)[:, 1:]
    able = spare[:, :-1] > ANSWER_MJ
    assert (attacked & able).sum() > 20
    assert (attacked & ~able).sum() > 5
    assert np.isin(plan[:, :-1][attacked & able], (Plan.PUSH, Plan.BAIT)).all()
    assert not answer[:, :-1][~able].any()


def test_engines_go_by_maker_and_one_is_far_behind(default_race):
    teams = default_race.truth.groupby("team")[["maker", "engine_kw"]].first()
    makers = teams.groupby("maker")["engine_kw"]
    assert sorted(makers.size()) == [1, 1, 2, 3, 4]
    assert makers.std().max() < 10
    assert 20 < teams["engine_kw"].median() - makers.mean().min() < 70


def test_the_races_of_a_season_have_the_same_engines():
    def engines(**options):
        return simulate(laps=1, cars=8, **options).truth.groupby("team")["engine_kw"].first().tolist()

    assert engines(field_seed=5) == engines(field_seed=5, seed=1, circuit="dunes") != engines(field_seed=6)
    assert engines(field_seed=5, equal_engines=True) == [PHYSICS.engine_kw] * 4


def test_a_car_that_starts_empty_leaves_the_grid_on_its_engine(record):
    empty = record.cars.start < 0.1
    launch_kw = record.steps["motor_kw"][0, 8:10].mean(axis=0)
    assert 0 < empty.sum() < 7
    assert launch_kw[empty].max() < 50 < 250 < launch_kw[~empty].min()


def test_most_of_what_the_ledger_sees_vary_is_error(default_race):
    truth = default_race.truth.eval("true_mj = deployed_mj - recovered_mj")[[*KEYS, "true_mj"]]
    table = observe(default_race.race).merge(truth)
    # A car restarts with a full store, and nothing shows what that turns away.
    restart = table.query("status == 'neutralised'")["lap"].max() + 1
    table = table.query(f"status == 'clean' and lap > 5 and abs(lap - {restart}) > 1")
    table = table.eval("error_mj = net_mj - true_mj").set_index(["driver_number", "sector"])
    off = table[["net_mj", "error_mj"]].groupby(level=[0, 1]).transform(lambda mj: mj - mj.median())
    assert 0.25 < off["net_mj"].std() < 0.36
    assert 0.5 < off["error_mj"].var() / off["net_mj"].var() < 0.8
    error = off["error_mj"].to_numpy()
    lap_before = off["error_mj"].groupby(level=[0, 1]).shift().fillna(0).to_numpy()
    assert 0.15 < pd.Series(error).corr(pd.Series(lap_before)) < 0.45
