import numpy as np
import pytest

from ersight.errors import InputError
from ersight.inference.evidence import full_matrices
from ersight.inference.exact import Chain, run_filter
from ersight.model.states import AVAILABLE, DERATE, HARVEST, HIGH, MEDIUM, SPENT
from ersight.model.store import load_model
from ersight.model.synthetic import PROFILES
from ersight.policy.drivers import planners, rules_of_thumb
from ersight.policy.duel.batch import STEPS, Duel
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.duel.planner import action_values, final_values, solve, start_value
from ersight.policy.duel.rules import BURN, CLEAR, CLOSE, NEUTRAL, REAL_PASS_RATE, SAVE, THREAT, band_of
from ersight.policy.evaluation import race
from ersight.policy.inputs import Situation, encode
from ersight.policy.learning.practice import shaping
from studies.advice.tables import pass_rates


@pytest.fixture(scope="module")
def field():
    return Dynamics.of(load_model("field"))


def standard_errors_from(expected, places):
    return abs(places.mean() - expected) / (places.std() / np.sqrt(len(places)))


def test_inputs_follow_the_papers_table():
    situation = Situation(*np.array([[HARVEST, SPENT, THREAT, CLEAR, CLEAR, 0, 10, 29, 2]]).T)
    belief = np.arange(40)[None] / 780
    expected = [0, 0, 1, 0, 0, 1, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 1, 2 / 3, 1, 0, 0, 0.25, 0.5, 0, 0, 1]
    np.testing.assert_allclose(encode(situation, belief), [[*expected, *belief[0]]], rtol=1e-6)


def test_gaps_fall_into_bands():
    gaps = np.array([0, 0.49, 0.5, 0.99, 1, 1.5, np.inf, np.nan])
    assert band_of(gaps).tolist() == [CLOSE, CLOSE, THREAT, THREAT, NEUTRAL, CLEAR, CLEAR, CLEAR]


@pytest.mark.parametrize("model", ["field", "paper"])
def test_gymnasium_accepts_the_environment(model):
    checker = pytest.importorskip("gymnasium.utils.env_checker")
    from ersight.policy.environment import DuelEnv

    checker.check_env(DuelEnv(model), skip_render_check=True)


def test_the_environment_runs_one_race():
    gymnasium = pytest.importorskip("gymnasium")
    from ersight.policy.environment import DuelEnv

    env = DuelEnv(load_model("paper", override_transient=True), profile="trap-setter")
    assert env.reset(seed=0)[1]["profile"] == "trap-setter"
    with pytest.raises(InputError, match="0 to burn"):
        env.step(2)
    steps = [env.step(step % 2) for step in range(174)]
    assert all(observation in env.observation_space for observation, *_ in steps)
    assert [truncated for *_, truncated, _ in steps] == [False] * 173 + [True]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_passes_are_as_common_as_in_real_races(field):
    assert pass_rates(field, 500)[0] == pytest.approx(REAL_PASS_RATE, abs=0.02)


def test_an_attack_depends_on_the_gap_and_on_both_cars_energy(field):
    by_rival = field.p_pass[BURN, SAVE, CLOSE, HIGH, SPENT, :, SPENT]
    assert by_rival[DERATE] > by_rival[MEDIUM] > by_rival[HARVEST]
    by_own = field.p_pass[BURN, SAVE, CLOSE, :, SPENT, MEDIUM, SPENT]
    assert (np.diff(by_own) < 0).all()
    assert (field.p_pass[BURN, :, CLOSE] > field.p_pass[BURN, :, THREAT]).all()
    assert not field.p_pass[SAVE].any()
    assert not field.p_pass[:, :, NEUTRAL:].any()
    assert (field.p_passed[BURN, CLOSE, CLOSE] > field.p_passed[BURN, CLEAR, CLOSE]).all()


def test_override_is_earned_at_the_line_and_spent_by_burning(field):
    duel = Duel(field, 400, (0,), watched=False)
    for _ in range(2):
        duel.advance(np.full(400, SAVE))
    earned = duel.own_override == AVAILABLE
    assert earned.any()
    assert (earned == (duel.ahead <= THREAT)).all()
    action = np.arange(400) % 2
    duel.advance(action)
    assert ((duel.own_override == AVAILABLE) == (earned & (action == SAVE))).all()


def test_only_the_trap_setter_springs_a_trap():
    duel = Duel(Dynamics.of(load_model("paper")), 2000, (0,), watched=False)
    setter = duel.profile == list(PROFILES).index("trap-setter")
    wings, drained = [], []
    for _ in range(60):
        lured = (duel.rival[0] == HARVEST) & (duel.ahead != CLEAR) & (duel.sector != 1)
        wings.append([duel.wings[lured & among].mean() for among in (setter, ~setter) if lured.any()])
        same = duel.advance(np.full(2000, SAVE)).places == 0
        drained += list(duel.rival[0, lured & setter & same] == DERATE)
    assert np.mean([pair for pair in wings if pair], axis=0) == pytest.approx([1.0, 0.8], abs=0.04)
    # Only a burn takes a harvesting car to derate, one time in four, and a sprung trap burns 90%.
    assert np.mean(drained) == pytest.approx(0.25 * 0.9, abs=0.035)


def test_beliefs_are_those_of_the_exact_filter(field):
    duel, model = Duel(field, 6, (1,)), field.model
    seen, kept = [duel.lookout.observation], np.full(6, True)
    for _ in range(12):
        kept &= duel.advance(np.full(6, SAVE)).places == 0
        seen.append(duel.lookout.observation)
    seen[0] = seen[0] | {"gap_behind": np.zeros(6)}
    columns = {name: np.concatenate([step[name] for step in seen]) for name in seen[0]}
    kinds = np.column_stack([part.kinds(columns) for part in model.transitions])
    chain = Chain(
        field.newcomer[0].ravel(),
        full_matrices(model.transitions, model.params, kinds),
        np.arange(78).reshape(13, 6),
    )
    by_state = np.broadcast_to(model.log_emission(model.params, model.prepare(columns)), (4, 2, 5, 78))
    expected = run_filter(chain, by_state.reshape(40, 13, 6).swapaxes(0, 1)).belief[-1].T
    assert kept.any()
    np.testing.assert_allclose(duel.inputs()[kept, 26:], expected[kept], atol=1e-6)


def test_views_differ_only_in_the_belief_and_watching_changes_no_race(field):
    watched, blind = Duel(field, 50, (2,)), Duel(field, 50, (2,), watched=False)
    for step in range(20):
        for duel in (watched, blind):
            duel.advance(np.full(50, step % 2))
    oracle = blind.inputs("oracle")
    np.testing.assert_array_equal(watched.inputs()[:, :26], oracle[:, :26])
    np.testing.assert_array_equal(oracle[:, 26:], np.eye(40)[np.ravel_multi_index(watched.rival, (4, 2, 5))])
    assert not blind.inputs("no-belief")[:, 26:].any()


def test_shaping_has_the_papers_three_terms(field):
    duel = Duel(field, 3, (0,))
    duel.rival[:] = [[HARVEST, HARVEST, HIGH], [0, 0, 0], [0, 0, 0]]
    duel.lookout.belief[:] = 0
    duel.lookout.belief[:, HARVEST, 0, 0] = 1
    duel.wings, duel.ahead = np.array([1, 1, 0]), np.array([CLOSE, CLEAR, THREAT])
    found = shaping(duel, "full", np.array([BURN, SAVE, BURN]))
    assert found == pytest.approx([0.10 - 0.20 + 0.05, 0.10, 0.05])


def test_the_planner_values_a_fixed_policy_as_the_simulator_does():
    dynamics = Dynamics.of(load_model("paper"))
    value = final_values(dynamics)
    _, ahead, _, own, *_ = np.indices(value.shape, sparse=True)
    for step in reversed(range(STEPS)):
        value = np.where((ahead <= THREAT) & (own <= MEDIUM), *action_values(dynamics, step % 3, value))
    places = race(dynamics, rules_of_thumb(dynamics)["threshold"], 2000, 1).places
    assert standard_errors_from(start_value(dynamics, value), places) < 3.5


def test_the_optimal_policy_earns_what_the_planner_promises(field):
    solution = solve(field)
    places = race(field, planners(solution)["optimal"], 2000, 1).places
    assert standard_errors_from(solution.places, places) < 3.5
