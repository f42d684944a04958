import itertools

import numpy as np
import pytest
from hmmlearn.base import BaseHMM
from hypothesis import given
from hypothesis import strategies as st

import ersight
from ersight.inference.evidence import Evidence
from ersight.inference.exact import Chain, forward_backward, most_likely_path, run_filter, run_smoother


def random_problem(seed, steps=5, states=3, cars=2, kinds=2):
    rng = np.random.default_rng(seed)
    matrices = rng.dirichlet(np.ones(states), (kinds, states))
    chain = Chain(rng.dirichlet(np.ones(states)), matrices, rng.integers(0, kinds, (steps, cars)))
    return chain, rng.normal(0, 3, (steps, states, cars))


def every_path(chain, log_likelihood, car, steps):
    paths = np.array(list(itertools.product(range(len(chain.initial)), repeat=steps)))
    weight = chain.initial[paths[:, 0]]
    for step in range(steps):
        weight = weight * np.exp(log_likelihood[step, paths[:, step], car])
        if step:
            weight = weight * chain.matrices[chain.kind[step, car], paths[:, step - 1], paths[:, step]]
    return paths, weight


@given(st.integers(0, 10**6), st.sampled_from([1, 3]))
def test_everything_equals_brute_force(seed, kinds):
    chain, log_likelihood = random_problem(seed, kinds=kinds)
    filtered = run_filter(chain, log_likelihood)
    smoothed = run_smoother(chain, filtered.belief)
    best = most_likely_path(chain, log_likelihood, np.array([5, 3]))
    moves = np.zeros_like(chain.matrices)
    for car in range(2):
        whole, whole_weight = every_path(chain, log_likelihood, car, 5)
        whole_weight /= whole_weight.sum()
        for step in range(5):
            paths, weight = every_path(chain, log_likelihood, car, step + 1)
            now, then = np.bincount(paths[:, -1], weight), np.bincount(whole[:, step], whole_weight)
            np.testing.assert_allclose(filtered.belief[step, :, car], now / now.sum(), rtol=0, atol=1e-12)
            np.testing.assert_allclose(smoothed[step, :, car], then, rtol=0, atol=1e-12)
            assert filtered.log_score[: step + 1, car].sum() == pytest.approx(np.log(now.sum()), abs=1e-10)
            if step:
                np.add.at(moves[chain.kind[step, car]], (whole[:, step - 1], whole[:, step]), whole_weight)
            if step + 1 == (5, 3)[car]:
                assert best[: step + 1, car].tolist() == paths[weight.argmax()].tolist()
    total, in_one_pass, expected_moves = forward_backward(chain, log_likelihood)
    assert total == pytest.approx(filtered.log_score.sum())
    np.testing.assert_allclose(in_one_pass, smoothed, atol=1e-12)
    np.testing.assert_allclose(expected_moves, moves, atol=1e-12)


@pytest.mark.parametrize("kinds", [1, 3])
def test_padding_adds_no_moves(kinds):
    chain, log_likelihood = random_problem(0, kinds=kinds)
    log_likelihood[3:] = 0.0
    padded = forward_backward(chain, log_likelihood, np.repeat(np.arange(5)[:, None] < 3, 2, axis=1))[2]
    short = forward_backward(Chain(chain.initial, chain.matrices, chain.kind[:3]), log_likelihood[:3])[2]
    np.testing.assert_allclose(padded, short, atol=1e-12)


class GivenLikelihoods(BaseHMM):
    def _compute_log_likelihood(self, X):
        return X


def test_long_sequences_of_the_paper_model_equal_hmmlearn():
    model = ersight.load_model("paper")
    table = ersight.observe(ersight.synthetic_races(1, cars=2, laps=200, profiles=("balanced",)))
    evidence = Evidence.of(model, [table])
    chain, log_likelihood = evidence.chain(model.params), evidence.log_likelihood(model.params)
    filtered = run_filter(chain, log_likelihood)
    smoothed, path = run_smoother(chain, filtered.belief), most_likely_path(chain, log_likelihood)
    peer = GivenLikelihoods(40)
    peer.startprob_, peer.transmat_ = chain.initial[:, 0], chain.matrices[0]
    for car in range(2):
        sequence = np.ascontiguousarray(log_likelihood[:, :, car])
        score, posterior = peer.score_samples(sequence)
        assert filtered.log_score[:, car].sum() == pytest.approx(score, abs=1e-9)
        np.testing.assert_allclose(smoothed[:, :, car], posterior, rtol=0, atol=1e-9)
        assert path[:, car].tolist() == peer.predict(sequence).tolist()
        for step in (50, 333):
            last = peer.predict_proba(sequence[: step + 1])[-1]
            np.testing.assert_allclose(filtered.belief[step, :, car], last, rtol=0, atol=1e-9)


def test_an_observation_that_favours_an_unreachable_state_gives_the_exact_answer():
    chain = Chain(np.array([0.5, 0.5, 0.0]), np.eye(3)[None], np.zeros((2, 1), dtype=int))
    log_likelihood = np.array([[-5000.0, -5000.0 + np.log(3), 0.0], [-np.inf] * 3])[:, :, None]
    belief, score = run_filter(chain, log_likelihood)
    np.testing.assert_allclose(belief[:, :, 0], [[0.25, 0.75, 0]] * 2)
    assert score[:, 0].tolist() == pytest.approx([-5000 + np.log(2), -np.inf])
    np.testing.assert_allclose(run_smoother(chain, belief), belief)
