import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ersight.arrays import median
from ersight.measures.memory import TableMemory
from ersight.measures.stream_state import RollingMemory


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


@given(st.integers(0, 10**6))
def test_totals_equal_a_plain_loop_and_the_streams(seed):
    rng = np.random.default_rng(seed)
    group, clock, usable = rng.integers(0, 3, 30), rng.permutation(30), rng.random(30) < 0.7
    values = np.where(usable[:, None], rng.normal(size=(30, 2)), np.nan)
    totals = TableMemory.of(group, clock).total("x", values, usable)
    streams = [RollingMemory({}, []) for _ in range(3)]
    for row in np.argsort(clock):
        counted = usable & (group == group[row]) & (clock <= clock[row])
        np.testing.assert_allclose(totals[row], values[counted].sum(axis=0), rtol=0, atol=0.004)
        streamed = streams[group[row]].total("x", values[[row]], usable[[row]])
        np.testing.assert_array_equal(streamed[0], totals[row])


@given(st.integers(0, 10**6), st.sampled_from([(4,), (20, 1), (20, 5), (20, 3, 6)]))
def test_median_equals_numpys(seed, shape):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(shape) < 0.5, np.nan, rng.normal(size=shape))
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(median(values), np.nanmedian(values, axis=-1))
