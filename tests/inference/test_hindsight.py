"""Hindsight, the ledger's error, the hold of a plan, and the start."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ersight
from ersight.analysis.metrics import score_charge
from ersight.measures.memory import Hindsight
from ersight.measures.table import KEYS
from tests.inference.test_charge import WITHOUT_MOTOR, stint

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(circuit="speedway", cars=12, laps=14, seed=3, safety_car=False)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.booleans()), min_size=1, max_size=25), st.integers(1, 6))
def test_hindsight_finds_the_usable_rows_on_both_sides(rows, window):
    group, usable = map(np.array, zip(*rows, strict=True))
    place = np.arange(len(rows))
    found = Hindsight.of(group, place).nearby("", 1.0 * place, usable, window)
    for row in place:
        others = place[usable & (group == group[row]) & (place != row)]
        before, after = others[others < row][::-1], others[others > row]
        turns = np.r_[np.arange(len(before)), np.arange(len(after)) + 0.5]
        assert set(found[row][np.isfinite(found[row])]) == set(np.r_[before, after][turns.argsort()][:window])


def test_hindsight_reads_a_charge_better_than_the_filter(simulation):
    now, later = (
        score_charge(ersight.infer(simulation.race, hindsight=hindsight), simulation.truth)
        for hindsight in (False, True)
    )
    assert later.correlation > now.correlation + 0.05
    assert later.error_mj < now.error_mj


@pytest.mark.parametrize("engine_kw", [330, 480])
def test_with_hindsight_a_wrong_engine_is_calibrated_away_from_the_first_lap(simulation, engine_kw):
    def lap_net_mj(physics, hindsight):
        net_mj = ersight.observe(simulation.race, physics=physics, hindsight=hindsight).net_mj
        return 3 * (net_mj - truth.deployed_mj + truth.recovered_mj).groupby(truth.lap).mean()

    wrong, usual, truth = (
        ersight.Physics(engine_kw=engine_kw),
        ersight.Physics(engine_kw=380),
        simulation.truth,
    )
    # The first lap, in a pack, errs with the right engine too.
    now, later = (
        lap_net_mj(wrong, hindsight)[1] - lap_net_mj(usual, hindsight)[1] for hindsight in (False, True)
    )
    assert abs(later) < abs(now) / 10
    assert abs(lap_net_mj(wrong, hindsight=True)[3:12].mean()) < 0.2


def test_a_small_deviation_is_mostly_error_and_a_large_one_mostly_real(simulation):
    table = ersight.observe(simulation.race, hindsight=True).query("status == 'clean'")
    off = table.net_mj - table.groupby(["driver_number", "sector"]).net_mj.transform("median")

    def taken_for_error(chosen):
        return (table.net_error_mj * off)[chosen].sum() / (off**2)[chosen].sum()

    assert taken_for_error(off.abs().between(0.1, 0.25)) > 0.5
    assert taken_for_error(off.abs() > 0.9) < 0.2


def test_the_error_grows_with_a_coarse_feed_a_tow_and_an_uncalibrated_ledger(simulation):
    fine, coarse = (
        ersight.observe(replace(simulation.race, car_data=simulation.race.car_data[::every]))
        for every in (1, 4)
    )
    late = (fine.lap > 5) & (fine.status == "clean")
    assert coarse.net_sd_mj[late].mean() > fine.net_sd_mj[late].mean() + 0.02
    assert (
        fine.net_sd_mj[late & (fine.gap_ahead < 0.6)].mean()
        > fine.net_sd_mj[late & (fine.gap_ahead > 3)].mean() + 0.02
    )
    assert fine.net_sd_mj[fine.lap == 1].min() > 1.5 * fine.net_sd_mj[late].median()


def test_a_calm_car_is_held_nearer_to_its_plan_than_a_lively_one():
    def charge_mj(spread_mj):
        table = stint([0.1] * 45, plan_low_mj=1.5, plan_high_mj=2.5, net_spread_mj=spread_mj, need_mj=0.0)
        return ersight.infer(table, smooth=True).charge_mj[20:].mean()

    assert charge_mj(3.0) + 0.2 < charge_mj(0.2) < 2.0


def test_a_store_can_be_all_but_empty_and_all_but_full():
    empty = ersight.infer(stint([1.0] * 12, WITHOUT_MOTOR)).iloc[-1]
    full = ersight.infer(stint([-1.0] * 9)).iloc[-1]
    assert empty.charge_mj < 0.1
    assert full.charge_mj > 3.9


@pytest.mark.parametrize("plan_mj", [1.0, 2.6])
def test_a_table_that_begins_in_mid_race_starts_from_the_plan(plan_mj):
    table = stint([0.0] * 18, plan_low_mj=plan_mj - 0.3, plan_high_mj=plan_mj + 0.3, need_mj=0.0)
    assert ersight.infer(table[12:]).charge_mj[0] == pytest.approx(plan_mj, abs=0.35)
    assert ersight.infer(table).charge_mj[0] > 2.9


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_car_that_leaves_the_grid_empty_shows_no_motor(simulation, hindsight):
    table = ersight.observe(simulation.race, hindsight=hindsight)
    first = table.merge(simulation.truth[[*KEYS, "soc_mj"]]).query("lap == 1 and sector == 1")
    empty = first.soc_mj < 0.8
    assert first.time.isna().all()
    assert first.net_mj.notna().all()
    assert 0 < empty.sum() < 4
    assert first.launch_kw[empty].max() < 110 < 200 < first.launch_kw[~empty].min()
    assert table.query("lap > 1 or sector > 1").launch_kw.isna().all()


@pytest.mark.parametrize(("sign", "empty", "charged"), [("launch_kw", 0, 250), ("start_short_mj", 0.8, 0)])
def test_a_start_without_the_motor_reads_as_empty(sign, empty, charged):
    low, unknown, high = (
        ersight.infer(stint([0.0] * 3, **{sign: [value, np.nan, np.nan]})).charge_mj[0]
        for value in (empty, np.nan, charged)
    )
    assert low < 1.2 < 2.9 < unknown < high


@pytest.mark.parametrize("hindsight", [False, True])
def test_another_simulators_empty_starters_are_found(real_data, hindsight):
    truth = pd.read_csv(real_data / "quiet" / "known_sectors.csv").query("lap == 1 and sector == 1")
    first = ersight.infer(real_data / "quiet", hindsight=hindsight).query("lap == 1 and sector == 1")
    assert set(truth.nsmallest(3, "soc_mj").driver_number) < set(
        first.nsmallest(5, "charge_mj").driver_number
    )
