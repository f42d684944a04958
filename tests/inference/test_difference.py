import numpy as np
import pytest

from ersight.inference.difference import difference


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_the_difference_is_that_of_two_draws_with_a_common_error(monkeypatch, shared):
    monkeypatch.setattr("ersight.inference.difference.SHARED_ERROR", shared)
    common, *own = np.random.default_rng(0).normal(size=(3, 200_000))
    errors = np.sqrt(shared) * common + np.sqrt(1 - shared) * np.array(own)
    first, second = 2.3 + 0.4 * errors[0], 1.8 + 0.7 * errors[1]
    one, other = (
        {"charge_mj": car.mean(), "charge_low": np.quantile(car, 0.05), "charge_high": np.quantile(car, 0.95)}
        for car in (first, second)
    )
    found = difference(one, other)
    assert found.p_more == pytest.approx((first > second).mean(), abs=0.005)
    assert found.interval_mj == pytest.approx(np.quantile(first - second, (0.05, 0.95)), abs=0.02)
