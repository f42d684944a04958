import numpy as np

from ersight.inference.fitting.mixing import SUSPECTS, has_mixed


def test_chains_that_differ_only_in_one_quantitys_spread_have_not_mixed():
    draws = np.random.default_rng(0).standard_normal((2, 2000, 3 * SUSPECTS))
    halves = draws[..., 0].reshape(2, 2, -1)
    draws[..., 0] = (halves - halves.mean(axis=2, keepdims=True)).reshape(2, -1)
    assert has_mixed(draws)
    # The plain R-hat sees only the means, so this quantity is the last that it would suspect.
    draws[0, :, 0] *= 1.5
    assert not has_mixed(draws)
