"""The factored chain against the dense one, which is itself held to brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersight.inference.exact import Chain, most_likely_path, run_filter, run_smoother
from ersight.inference.factored import ChargeChain

STEPS, CARS, LEVELS, MODES = 5, 2, 3, 4
STATES = LEVELS * MODES


def random_chains(seed):
    rng = np.random.default_rng(seed)
    shapes = ((LEVELS, LEVELS), (LEVELS, MODES, MODES))
    charge, mode = (rng.dirichlet(np.ones(shape[-1]), (STEPS, CARS, *shape[:-1])) for shape in shapes)
    matrices = np.einsum("tcgh,tchmn->tcgmhn", np.roll(charge, 1, axis=0), mode).reshape(-1, STATES, STATES)
    initial, kind = rng.dirichlet(np.ones(STATES)), np.arange(STEPS * CARS).reshape(STEPS, CARS)
    log_likelihood = rng.normal(0, 3, (STEPS, STATES, CARS))
    return ChargeChain(initial, charge, mode), Chain(initial, matrices, kind), log_likelihood


@given(st.integers(0, 10**6))
def test_filter_smoother_and_path_equal_the_dense_chains(seed):
    factored, dense, log_likelihood = random_chains(seed)
    for found, expected in zip(*(run_filter(one, log_likelihood) for one in (factored, dense)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)

    smoothed = (run_smoother(one, run_filter(one, log_likelihood).belief) for one in (factored, dense))
    np.testing.assert_allclose(*smoothed, rtol=0, atol=1e-12)
    lengths = np.array([STEPS, 3])
    paths = (most_likely_path(one, log_likelihood, lengths) for one in (factored, dense))
    np.testing.assert_array_equal(*paths)


@pytest.mark.parametrize("smoothed", [False, True])
def test_the_charge_at_a_steps_end_is_that_of_one_more_step_without_evidence(smoothed):
    factored, dense, log_likelihood = random_chains(0)
    belief = run_filter(dense, log_likelihood).belief
    if smoothed:
        belief = run_smoother(dense, belief)
    longer = Chain(dense.initial, dense.matrices, np.vstack([dense.kind, dense.kind[:1]]))
    for step, found in enumerate(factored.charge_at_end(belief, smoothed=smoothed)):
        known = np.zeros((STEPS + 1, STATES, CARS))
        seen = STEPS if smoothed else step + 1
        known[:seen] = log_likelihood[:seen]
        expected = run_smoother(longer, run_filter(longer, known).belief)[step + 1]
        np.testing.assert_allclose(found, expected.reshape(LEVELS, -1, CARS).sum(axis=1), rtol=0, atol=1e-12)
