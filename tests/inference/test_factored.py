"""The factored chain against the dense one, which is itself held to brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersight.inference.exact import Chain, forward_backward, most_likely_path, run_filter
from ersight.inference.factored import FactoredChain, Moves

STEPS, CARS, LEVELS, MODES, REST = 5, 2, 3, 4, 2
STATES = LEVELS * MODES * REST


def random_chains(seed):
    rng = np.random.default_rng(seed)
    shapes = ((LEVELS, LEVELS), (LEVELS, MODES, MODES), (REST, REST))
    moves = Moves(*(rng.dirichlet(np.ones(shape[-1]), (STEPS, CARS, *shape[:-1])) for shape in shapes))
    matrices = np.einsum("tcgh,tchmn,tcrs->tcgmrhns", *moves).reshape(-1, STATES, STATES)
    initial, kind = rng.dirichlet(np.ones(STATES)), np.arange(STEPS * CARS).reshape(STEPS, CARS)
    log_likelihood = rng.normal(0, 3, (STEPS, STATES, CARS))
    return FactoredChain(initial, moves), Chain(initial, matrices, kind), log_likelihood


@given(st.integers(0, 10**6))
def test_filter_smoother_moves_and_path_equal_the_dense_chains(seed):
    factored, dense, log_likelihood = random_chains(seed)
    for found, expected in zip(*(run_filter(one, log_likelihood) for one in (factored, dense)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)

    lengths = np.array([STEPS, 3])
    counted = np.arange(STEPS)[:, None] < lengths
    (score, found), (dense_score, expected) = (
        forward_backward(one, log_likelihood, counted) for one in (factored, dense)
    )
    assert score == pytest.approx(dense_score)
    np.testing.assert_allclose(found.belief, expected.belief, rtol=0, atol=1e-12)
    pairs = expected.moves.reshape(STEPS, CARS, *[LEVELS, MODES, REST] * 2)
    for part, axes in zip(found.moves, ("gh", "hmn", "rs"), strict=True):
        np.testing.assert_allclose(part, np.einsum(f"tcgmrhns->tc{axes}", pairs), rtol=0, atol=1e-12)
    paths = (most_likely_path(one, log_likelihood, lengths) for one in (factored, dense))
    np.testing.assert_array_equal(*paths)


@pytest.mark.parametrize("smoothed", [False, True])
def test_the_charge_at_a_steps_end_is_that_of_one_more_step_without_evidence(smoothed):
    factored, dense, log_likelihood = random_chains(0)
    belief = run_filter(dense, log_likelihood).belief
    if smoothed:
        belief = forward_backward(dense, log_likelihood)[1].belief
    longer = Chain(dense.initial, dense.matrices, np.vstack([dense.kind, dense.kind[:1]]))
    for step, found in enumerate(factored.charge_at_end(belief, smoothed=smoothed)):
        known = np.zeros((STEPS + 1, STATES, CARS))
        seen = STEPS if smoothed else step + 1
        known[:seen] = log_likelihood[:seen]
        expected = forward_backward(longer, known)[1].belief[step + 1]
        np.testing.assert_allclose(found, expected.reshape(LEVELS, -1, CARS).sum(axis=1), rtol=0, atol=1e-12)
