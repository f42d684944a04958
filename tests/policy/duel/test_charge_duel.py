import numpy as np
import pytest

from ersight.errors import InputError
from ersight.inference.evidence import factored_moves
from ersight.model.states import DERATE, HARVEST, HIGH
from ersight.model.store import load_model
from ersight.model.synthetic import PROFILES
from ersight.policy.charge_duel import lookout
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS, INPUTS_WITHOUT_LENGTH, gauge
from ersight.policy.charge_duel.planner import solve
from ersight.policy.charge_duel.rules import CHARGES_MJ, FEIGN, LENGTHS, ChargeRules, kind_of
from ersight.policy.drivers import charge_planners, greedy, rules_of_thumb
from ersight.policy.duel.batch import EVALUATION, STEPS, TRAINING
from ersight.policy.duel.rules import BURN, CLOSE, HOLD, NEUTRAL, SAVE
from ersight.policy.evaluation import race
from ersight.policy.intervals import interval
from ersight.policy.store import load_policy, model_digest
from studies.advice.tables import pass_rates

RULES, MIDDLE, USUAL = ChargeRules(), len(CHARGES_MJ) // 2, len(LENGTHS) // 2


@pytest.fixture(scope="module")
def dynamics():
    return ChargeDynamics.of(load_model())


@pytest.fixture(scope="module")
def solution(dynamics):
    return solve(dynamics)


def test_energy_is_conserved_until_the_store_meets_an_end(dynamics):
    change = dynamics.charge_moves[USUAL] @ CHARGES_MJ - CHARGES_MJ
    expected = [-RULES.burn_mj, RULES.save_mj, 0, RULES.save_mj]
    np.testing.assert_allclose(change[[BURN, SAVE, HOLD, FEIGN], MIDDLE], expected, atol=0.002)
    assert change[SAVE, -1] < 0 < change[BURN, 0]


def test_a_burn_buys_nothing_from_an_empty_store_and_more_against_one(dynamics):
    chance = dynamics.p_pass[USUAL, :, :, CLOSE, 0]
    assert (
        chance[BURN, HOLD, 0, MIDDLE]
        == chance[HOLD, HOLD, MIDDLE, MIDDLE]
        < chance[BURN, HOLD, MIDDLE, MIDDLE]
    )
    assert chance[BURN, BURN, MIDDLE, 0] > 1.5 * chance[BURN, BURN, MIDDLE, MIDDLE]
    assert not dynamics.p_pass[:, :, :, NEUTRAL].any()


def test_energy_is_worth_more_in_a_long_sector_and_nothing_beyond_the_stores_ends(dynamics):
    seconds = dynamics.net_seconds[: len(LENGTHS), :, NEUTRAL]
    assert seconds[-1, BURN, MIDDLE] > 0 > seconds[0, BURN, MIDDLE]
    assert seconds[0, SAVE, MIDDLE] > 0 > seconds[-1, SAVE, MIDDLE]
    assert seconds[USUAL, SAVE, -2] < -0.05
    assert seconds[USUAL, BURN, 1] < -0.02


def test_holding_steers_back_to_the_plan_and_is_the_cheapest_way_through_a_usual_sector(dynamics):
    change = dynamics.charge_moves[USUAL, HOLD] @ CHARGES_MJ - CHARGES_MJ
    np.testing.assert_allclose(change[[3, 9]], RULES.trim_share * np.array([0.75, -0.75]), atol=0.002)
    burn, save, hold = dynamics.net_seconds[USUAL, :FEIGN, NEUTRAL, MIDDLE]
    assert max(burn, save) < hold == 0


def test_the_plan_spends_the_store_over_the_last_lap(dynamics):
    charge_mj = 0.5
    for step in range(STEPS - 3, STEPS):
        charge_mj -= np.interp(charge_mj, CHARGES_MJ, dynamics.asked_mj[kind_of(step), HOLD])
    assert charge_mj == pytest.approx(RULES.empty_mj)
    duel, flags = ChargeDuel(dynamics, 1, (EVALUATION, 0), watched=False), []
    for _ in range(STEPS):
        flags.append((duel.sector, duel.inputs("oracle")[0, -1]))
        duel.advance(np.array([HOLD]))
    assert flags[-4:] == [(1, 0), (2, 1), (0, 1), (1, 1)]


def test_a_rival_answers_an_attack_only_if_it_is_near_and_has_the_charge(dynamics):
    burns = dynamics.p_reply[:, list(PROFILES).index("conservative"), HOLD, :, :, BURN]
    assert burns[BURN, CLOSE, MIDDLE] == pytest.approx(1)
    assert burns[SAVE, CLOSE, MIDDLE] < 0.5
    assert burns[BURN, CLOSE, 0] == burns[SAVE, CLOSE, 0]
    assert burns[BURN, NEUTRAL, MIDDLE] == burns[SAVE, NEUTRAL, MIDDLE]


def test_a_pass_can_be_undone(dynamics):
    assert 0.05 < pass_rates(dynamics, 400)[1] < 0.4


def test_a_feint_saves_energy_and_looks_like_a_derate(dynamics):
    cars = dynamics.strangers._replace(charge=np.full_like(dynamics.strangers.charge, MIDDLE))
    burnt, saved, feigned = (
        dynamics.drive(cars, np.full(len(cars.last), reply), USUAL, np.random.default_rng(0), watched=True)
        for reply in (BURN, SAVE, FEIGN)
    )
    np.testing.assert_array_equal(feigned.charge, saved.charge)
    assert [set(one.mode) for one in (burnt, saved, feigned)] == [{HIGH}, {HARVEST}, {DERATE}]
    believed = [(one.belief.sum(axis=2) @ lookout.BELIEF_MJ).mean() for one in (burnt, feigned, saved)]
    assert believed == sorted(believed)


def test_the_filter_equals_a_sum_over_the_models_states(monkeypatch):
    moves = []
    monkeypatch.setattr(lookout, "factored_moves", lambda *a: moves.append(factored_moves(*a)) or moves[0])
    rng = np.random.default_rng(0)
    ours = lookout.ChargeFilter.of(load_model(), RULES, rng)
    belief, row = rng.random((1, len(lookout.BELIEF_MJ), 4)), 16
    found = ours.update(belief, np.array([HIGH]), np.array([7]), lookout.READINGS_MJ[[row]] + 0.03)
    parts = belief[0], moves[0][1][row], ours.likelihood[HIGH, 7], moves[0][0][row]
    expected = np.einsum("cm,cmn,n,cd->dn", *parts)
    np.testing.assert_allclose(found[0], expected / expected.sum(), atol=1e-9)


def test_only_training_is_ever_told_its_own_charge(dynamics):
    for stream, share in ((TRAINING, 0.5), (EVALUATION, 0)):
        duel = ChargeDuel(dynamics, 400, (stream, 0))
        told = (duel.scene("full").own == gauge(CHARGES_MJ[duel.own.charge])).all(axis=1)
        assert told.mean() == pytest.approx(share, abs=0.06)
    assert not duel.inputs("no-belief")[:, :18].any()


def test_the_optimal_policy_earns_what_the_planner_promises(dynamics, solution):
    places = race(dynamics, charge_planners(solution)["optimal"], 1_000, 3).places
    assert abs(places.mean() - solution.places) < 3 * places.std() / np.sqrt(len(places))


def test_the_shipped_policy_beats_always_holding(dynamics):
    full, hold = (
        race(dynamics, driver, 4_000, 5).places
        for driver in (greedy(load_policy().networks["full"], "full"), rules_of_thumb(dynamics)["hold"])
    )
    assert interval(full - hold).low > 0


def test_the_environment_has_a_third_action_only_if_asked():
    pytest.importorskip("gymnasium")
    from ersight.policy.environment import DuelEnv

    assert DuelEnv("battery").action_space.n == DuelEnv("battery", lengths=True).action_space.n == 2
    env = DuelEnv("battery", hold=True)
    env.reset(seed=0)
    inputs = env.step(HOLD)[0]
    assert inputs.shape == (CHARGE_INPUTS,)
    assert load_policy().q_values(inputs, hold=True).shape == (3,)
    with pytest.raises(InputError, match="no plan to hold"):
        DuelEnv(hold=True)


def test_the_environment_follows_the_model_and_the_policy_takes_either():
    pytest.importorskip("gymnasium")
    from ersight.policy.environment import DuelEnv

    for env, width in ((DuelEnv("battery"), INPUTS_WITHOUT_LENGTH), (DuelEnv(), 66)):
        env.reset(seed=0)
        inputs = env.step(BURN)[0]
        assert inputs.shape == (width,)
        assert env.observation_space.contains(inputs)
        assert np.isfinite(load_policy().q_values(inputs)).tolist() == [True, True]


def test_the_policy_was_trained_against_the_model_that_ships():
    assert load_policy().made["model"] == model_digest(load_model()), "Run `make policy`."
