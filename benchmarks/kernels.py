"""The filter, the E-step and the likelihood's gradient, each beside its peers on the same inputs."""

from typing import Any

import jax
import numpy as np
from dynamax.hidden_markov_model import hmm_filter, hmm_smoother
from hmmlearn import _hmmc

import ersight
from benchmarks.timing import race, show
from ersight.arrays import Array
from ersight.inference.evidence import Evidence
from ersight.inference.exact import Chain, forward_backward, run_filter
from ersight.inference.fitting.objective import Objective, batch_of, in_float64

RACES, CARS = 23, 22


def _hmmlearn(chain: Chain, by_car: Array, smooth: bool) -> Array:
    """Return the log likelihoods or the expected moves, by the scaled kernels that hmmlearn's `fit` calls."""
    start, matrix = chain.initial[:, 0], chain.matrices[0]
    scores, moves = [], np.zeros_like(matrix)
    for log_likelihood in by_car:
        likelihood = np.exp(log_likelihood)
        score, forward, scaling = _hmmc.forward_scaling(start, matrix, likelihood)
        scores.append(score)
        if smooth:
            backward = _hmmc.backward_scaling(start, matrix, likelihood, scaling)
            moves += _hmmc.compute_scaling_xi_sum(forward, matrix, backward, likelihood)
    return moves if smooth else np.array(scores)


@in_float64
def season() -> None:
    """Time a season of 506 sequences of 174 sectors, from log likelihoods."""
    model = ersight.load_model("paper")
    evidence = Evidence.of(
        model, [ersight.observe(ersight.synthetic_races(RACES, cars=CARS, profiles=("balanced",)))]
    )
    chain, by_step = evidence.chain(model.params), np.ascontiguousarray(evidence.log_likelihood(model.params))
    assert isinstance(chain, Chain)
    by_car = np.ascontiguousarray(by_step.transpose(2, 0, 1))
    on_device = jax.device_put(by_car)

    def filtered(one: Any) -> Any:
        found = hmm_filter(chain.initial[:, 0], chain.matrices[0], one)
        return found.filtered_probs, found.marginal_loglik

    def smoothed(one: Any) -> Any:
        found = hmm_smoother(chain.initial[:, 0], chain.matrices[0], one)
        return found.smoothed_probs, found.trans_probs

    def e_step() -> Any:
        return forward_backward(chain, by_step)

    peer_filter, peer_smoother = jax.jit(jax.vmap(filtered)), jax.jit(jax.vmap(smoothed))
    ours, theirs = run_filter(chain, by_step), peer_filter(on_device)
    np.testing.assert_allclose(ours.log_score.sum(axis=0), _hmmlearn(chain, by_car, False), rtol=0, atol=1e-9)
    # dynamax floors probabilities at 1e-15 and drops predictions under 1e-8, so it is now and then off.
    for exact, floored in ((ours.belief, theirs[0]), (e_step()[1], peer_smoother(on_device)[0])):
        assert np.abs(exact.transpose(2, 0, 1) - floored).mean() < 1e-6
    np.testing.assert_allclose(e_step()[2][0], _hmmlearn(chain, by_car, True), rtol=0, atol=1e-7)
    filters = {
        "ersight": lambda: run_filter(chain, by_step),
        "dynamax": lambda: peer_filter(on_device)[0].block_until_ready(),
        "hmmlearn": lambda: _hmmlearn(chain, by_car, False),
    }
    show("Filter a season", race(filters))
    e_steps = {
        "ersight": e_step,
        "dynamax": lambda: peer_smoother(on_device)[0].block_until_ready(),
        "hmmlearn": lambda: _hmmlearn(chain, by_car, True),
    }
    show("E-step on a season", race(e_steps))


def gradient() -> None:
    """Time the log posterior's gradient on one race."""
    model = ersight.load_model("paper")
    batch = batch_of(
        Evidence.of(model, [ersight.observe(ersight.synthetic_races(1, cars=CARS, profiles=("balanced",)))])
    )
    fast, enumerated = Objective(model), Objective(model, "enumerate")
    x = fast.coordinates.flatten(model.params, 0.01)
    np.testing.assert_allclose(
        fast.energy(x, batch, 0.0)[1], enumerated.energy(x, batch, 0.0)[1], rtol=0, atol=1e-7
    )
    rivals = {
        "ersight": lambda: fast.energy(x, batch, 0.0),
        "funsor": lambda: enumerated.energy(x, batch, 0.0),
    }
    show("Gradient on one race", race(rivals, 3))


if __name__ == "__main__":
    season()
    gradient()
