"""The store's window and the lap's limit, with hindsight."""

import numpy as np
import pytest
from scipy.optimize import minimize, nnls

import ersight
from ersight.measures.grid import running_total
from ersight.measures.ledger import window
from ersight.measures.ledger.window import Drift, charge_along, end_charges_mj, least_drift, overflow_mj
from studies.car.__main__ import longest_sum_mj
from tests.accounts import account
from tests.lone_laps import drive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STORE_MJ = 4.0


def test_a_store_turns_away_only_what_no_start_has_room_for():
    net_mj = np.array([[-3.0, -2.0, 1.0], [-2.0, 9.0, -4.5], [-3.0, 0.0, 0.0]])
    spilt_mj = overflow_mj(net_mj, [slice(0, 2), slice(2, 3)], STORE_MJ)
    assert spilt_mj.tolist() == [[0, 1, 0], [1, 0, 0.5], [0, 0, 0]]


def test_the_drift_is_the_least_that_a_general_solver_finds():
    sectors, rng = 9, np.random.default_rng(0)
    net_mj = np.column_stack([rng.uniform(1, 2.5, sectors), rng.uniform(-1.8, -1, sectors)])
    # Only the spending follows the drift, so the charge is lowest after it and highest at a line.
    slopes = Drift(*(np.tile([slope, 0.0], (sectors, 1)) for slope in (3.0, -0.02, 0.3, 0.0)))
    assert np.ptp(net_mj.cumsum()) > STORE_MJ + 0.5
    roots = [np.linalg.cholesky(covariance) for covariance in window._priors(sectors)]

    def drift_of(x):
        return np.array([root @ z for root, z in zip(roots, x[1:].reshape(4, -1), strict=True)])

    def room_mj(x):
        flows = net_mj + np.einsum("ks,ksc->sc", drift_of(x), np.array(slopes))
        charge_mj = x[0] - np.append(0, flows.cumsum())
        return np.r_[charge_mj, STORE_MJ - charge_mj]

    start = np.zeros(1 + 4 * sectors)
    best = minimize(lambda x: x[1:] @ x[1:], start, constraints={"type": "ineq", "fun": room_mj}, tol=1e-10)
    found = least_drift(net_mj, slopes, [slice(0, sectors)], STORE_MJ)
    assert best.success
    np.testing.assert_allclose(found, drift_of(best.x), rtol=0.01, atol=1e-3)


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(cars=6, laps=30, seed=3, safety_car=False, circuit="speedway", hz=1)


def test_with_hindsight_no_charge_leaves_the_window_and_no_lap_passes_its_limit(simulation):
    limit = ersight.Physics(harvest_mj_per_lap=6.5, overtake_mj=0)
    race = ersight.load(simulation.race, physics=limit)
    bound, free = ersight.energy(race), ersight.energy(race, hindsight=False)
    assert longest_sum_mj(bound, bound.net_mj) <= STORE_MJ < longest_sum_mj(free, free.net_mj)
    assert bound.swing_mj.max() < STORE_MJ + 0.06
    assert max(bound.recovered_mj.max(), free.recovered_mj.max()) == pytest.approx(6.5, abs=0.002)
    assert bound.corrected_mj.abs().max() > 0.2
    assert (free.corrected_mj == 0).all()


def test_the_correction_brings_the_flows_nearer_to_the_truth(simulation):
    ledger, truth = account(simulation.race).ledger, simulation.truth
    true_mj = (truth.deployed_mj - truth.recovered_mj).to_numpy().reshape(-1, 15).sum(axis=1)
    before, after = (
        np.std(np.nansum(net_mj.reshape(len(true_mj), -1), axis=1) - true_mj)
        for net_mj in (ledger.unbound.net_mj, ledger.spent_mj - ledger.recovered_mj)
    )
    assert after < 0.9 * before


def test_a_lap_that_fits_the_window_is_left_alone():
    lap = ersight.energy(drive(deploy=5), physics=ersight.Physics(harvest_mj_per_lap=6)).iloc[0]
    assert 1 < lap.swing_mj < STORE_MJ
    assert (lap.corrected_mj, lap.spilt_mj) == (0, 0)


@pytest.mark.parametrize("event", ["australia", "belgium", "canada", "japan"])
def test_a_real_qualifying_lap_recovers_about_its_limit_and_spends_the_store(real_data, event):
    laps = ersight.energy(real_data / "laps" / event / "qualifying")
    whole = laps[laps.unseen <= 0.03]
    quicker = whole[whole.lap_seconds <= whole.lap_seconds.median()].mean(numeric_only=True)
    limit_mj = laps.attrs["limits_mj"]["qualifying"]
    assert limit_mj - 1.1 < quicker.recovered_mj <= laps.recovered_mj.max() <= limit_mj
    assert 1.8 < quicker.net_mj < 4
    assert 3 < quicker.swing_mj < 4.1


def test_no_stint_of_a_real_race_leaves_the_window_with_its_stops_and_safety_cars(real_data):
    found = account(real_data / "races" / "2026-china")
    net_mj = found.ledger.spent_mj - found.ledger.recovered_mj
    stints = window.stints_of(found.view, np.isfinite(net_mj.sum(axis=1)))
    assert max(window.swing_mj(net_mj[stint].ravel()) for stint in stints) < STORE_MJ + 0.2
    assert max(window.swing_mj(found.ledger.unbound.net_mj[stint].ravel()) for stint in stints) > 2 * STORE_MJ


@pytest.mark.parametrize("seed", range(5))
def test_the_prices_are_those_of_scipys_solver(seed):
    rng = np.random.default_rng(seed)
    root, target = rng.normal(size=(60, 40)) + rng.normal(size=(60, 1)), rng.normal(size=60)
    expected = nnls(root, target)[0]
    assert 0 < (expected > 0).sum() < 40
    np.testing.assert_allclose(window._prices(root.T @ root, root.T @ target), expected, atol=1e-4)


def test_the_end_charges_equal_those_of_stepping_through_the_sector():
    drawn_mj = running_total(np.random.default_rng(0).normal(0, 0.6, (200, 60)))
    stepped = charge_along(np.array([[0.0], [4.0]]), drawn_mj, 4.0)[..., -1]
    np.testing.assert_allclose(end_charges_mj(drawn_mj, 4.0), stepped, atol=1e-12)
