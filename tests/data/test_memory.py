import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ersight.data.arrays import quantile
from ersight.data.memory import TableMemory


@given(st.integers(0, 10**6))
def test_recall_equals_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    group, clock, values = rng.integers(0, 3, 30), rng.permutation(30), rng.normal(size=30)
    usable = rng.random(30) < 0.7
    recalled = TableMemory.of(group, clock).recall("x", values, usable, 4)
    for row in range(30):
        earlier = [
            k for k in np.argsort(clock) if usable[k] and group[k] == group[row] and clock[k] < clock[row]
        ]
        np.testing.assert_array_equal(recalled[row], ([np.nan] * 4 + list(values[earlier]))[-4:])


@given(st.integers(0, 10**6), st.sampled_from([0, 0.25, 0.5, 0.75, 1]))
def test_quantile_equals_numpys(seed, q):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((20, 5, 3)) < 0.5, np.nan, rng.normal(size=(20, 5, 3)))
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(quantile(values, q), np.nanquantile(values, q, axis=1))
