from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.data.progress import quietly
from ersight.data.race import Event
from ersight.physics.constants import Physics
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS
from ersight.policy.closed_loop import SCRIPTS, Heat, closed_loop, summarise
from ersight.policy.network import Network
from ersight.policy.pit_walls import Adviser, GapRule, from_the_feed, from_the_truth
from ersight.simulator.circuits import CIRCUITS
from ersight.simulator.feed import LIGHTS_OUT_S
from ersight.simulator.running import PitWall, run_race
from ersight.simulator.so_far import FeedSoFar
from ersight.simulator.strategy import Plan

OURS = np.array([1, 3])


def run(wall=None, laps=3):
    return run_race(CIRCUITS["speedway"], laps, 4, False, Physics(), np.random.default_rng(0), wall)


def feed(kind=FeedSoFar):
    return kind(Event(2026, "Test", "Race", "speedway", 3), 4.0, np.random.default_rng(0))


@pytest.fixture(scope="module")
def record():
    return run()


def test_a_pit_wall_that_changes_nothing_changes_no_byte(record):
    assert run(PitWall(OURS[:1], record.strategy[1])).steps.tobytes() == record.steps.tobytes()


def test_the_feed_so_far_holds_nothing_later_or_hidden(record):
    scrambled = record.steps.copy()
    scrambled[2] = scrambled[1, record.track.sectors[1].start :] = scrambled[0, 0]
    for name in ("charge_mj", "deployed_mj", "recovered_mj", "starved_s", "motor_kw"):
        scrambled[name] = 0
    told, again = (feed().race(one, 4) for one in (record, replace(record, steps=scrambled)))
    pd.testing.assert_frame_equal(told.laps, again.laps)
    pd.testing.assert_frame_equal(told.car_data, again.car_data)
    last = ersight.observe(told).dropna(subset="time").groupby("driver_number").last()
    crossed = LIGHTS_OUT_S + record.at_lines("clock_s")[1, 0, record.cars.number.argsort()]
    np.testing.assert_allclose(last.time, crossed, atol=1e-3)


def test_cars_do_what_advise_says_of_the_feed_so_far():
    weights = np.zeros((3, CHARGE_INPUTS), np.float32)
    weights[:, -5:-2] = np.eye(3)
    by_sector = Network(((weights, np.zeros(3, np.float32)),))
    policy, said = replace(ersight.load_policy(), networks={"full": by_sector}), []

    class Asked(FeedSoFar):
        def race(self, record, sectors_done):
            race, numbers = super().race(record, sectors_done), record.cars.number[OURS]
            advice = ersight.advise(race, numbers, policy=policy).dropna(subset="time")
            said.append(advice.groupby("driver_number").order.last()[numbers].tolist())
            return race

    sight = from_the_feed(feed(Asked), policy.model)
    record = run(PitWall(OURS, call=Adviser(policy, "full", OURS, sight)))
    plans = record.sectors["plan"].reshape(9, -1)[:, OURS]
    assert (plans[:2] == Plan.CRUISE).all()
    plan_of = {"burn": Plan.PUSH, "hold": Plan.CRUISE, "harvest": Plan.BANK}
    assert plans[2:].tolist() == [[plan_of[order] for order in orders] for orders in said]
    assert set(np.ravel(said)) == set(plan_of)


def test_the_truth_has_the_simulators_charges_and_the_feeds_gaps(record):
    true = from_the_truth(record, 7)
    public = from_the_feed(feed(), ersight.load_model())(record, 7)
    charge_mj = record.at_lines("charge_mj").reshape(9, -1)[:7].T.ravel()
    np.testing.assert_allclose(true.fight.own.mean_mj, charge_mj, atol=1e-6)
    keys = ["driver_number", "lap", "sector"]
    tables = (
        pd.DataFrame({name: one.columns[name] for name in (*keys, "gap_ahead")}) for one in (true, public)
    )
    both = pd.merge(*tables, on=keys).dropna()
    assert len(both) >= 18
    np.testing.assert_allclose(both.gap_ahead_x, both.gap_ahead_y, atol=2e-3)


def test_the_gap_rule_burns_near_a_car_and_on_the_last_lap():
    cars, rule = np.arange(4), GapRule(ahead_s=0.6, behind_s=0.0)
    record = run(PitWall(cars, call=partial(rule.orders, cars)))
    pushed = record.sectors["plan"].reshape(9, -1) == Plan.PUSH
    clock_s = record.at_lines("clock_s").reshape(9, -1)[1:5]
    behind_s = clock_s[:, :, None] - clock_s[:, None]
    near = ((behind_s > 0) & (behind_s < 0.6)).any(axis=2)
    assert 0 < near.mean() < 1
    np.testing.assert_array_equal(pushed[2:6], near)
    assert pushed[6:].all()


def test_races_differ_but_each_repeats():
    heats = [Heat("speedway", 0, number, laps=1, cars=4) for number in (0, 0, 2)]
    first, again, other = (heat.finish(PitWall(heat.ours, "balanced")) for heat in heats)
    assert first == again != other


def test_several_workers_find_what_one_does():
    policy = ersight.load_policy()
    one, two = (
        closed_loop(policy, policy.model, ["speedway"], 2, 0, quietly, laps=2, cars=4, workers=workers)
        for workers in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)
    assert one.policy.tolist() == [*SCRIPTS, "burn", "gaps", "full", "no-belief"]


def test_gains_are_paired_over_the_best_script_within_circuits():
    luck = np.array([[0.0, 10], [100, 50]])
    finishes = {name: np.array([luck + (name == "balanced"), 900 + luck]) for name in SCRIPTS}
    finishes["full"] = np.array([luck + np.array([[2, 4], [6, 8]]), 899 + luck])
    table = summarise(finishes, ["here", "there"])
    full = table.iloc[-1]
    assert table.attrs["baseline"] == "balanced"
    # Student's t has two degrees of freedom, and the variance within a circuit is 2.
    assert [full.gain, full.gain_high] == pytest.approx([4, 4 + 4.302653 * np.sqrt(2 / 4)])
    assert (full.seconds_saved, full.here_gain, full.there_gain) == (1, 2, 6)
