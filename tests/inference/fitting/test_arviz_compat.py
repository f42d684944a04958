import arviz as az
import numpy as np
import pytest
from scipy import stats

from ersight.analysis.calibration.compare import rank_models
from ersight.inference.fitting.arviz_compat import diagnose, psis_loo, to_arviz
from ersight.inference.fitting.heldout import _left_out


def test_the_ranking_is_the_sum_and_its_standard_error():
    worse, better = np.array([-11.0, -14.0, -9.0, -20.0]), np.array([-10.0, -11.0, -9.5, -17.0])
    table = rank_models({"worse": worse, "better": better})
    assert table.model.tolist() == ["better", "worse"]
    assert table.iloc[1, 1:4].tolist() == pytest.approx([-54, 6.5, 2 * (better - worse).std()])


def test_the_ranking_equals_that_of_arviz():
    rng = np.random.default_rng(0)
    draws = {name: rng.normal(rng.normal(-50, 9, 12), 0.1, (2, 200, 12)) for name in "abc"}
    fits = {
        name: to_arviz({"posterior": {"x": one[..., 0]}, "log_likelihood": {"race": one}}, {})
        for name, one in draws.items()
    }
    ours = rank_models({name: psis_loo(one)[0] for name, one in draws.items()})
    theirs = az.compare(fits, method="pseudo-BMA")
    assert ours.model.tolist() == theirs.index.tolist()
    np.testing.assert_allclose(ours[["dse", "se"]], theirs[["dse", "se"]].astype(float), rtol=0.05)


def test_psis_equals_exact_leave_one_out_for_a_normal_mean():
    rng = np.random.default_rng(0)
    y = rng.normal(size=30)
    means = rng.normal(y.mean(), 30**-0.5, (2, 2000, 1))
    density, pareto_k = psis_loo(stats.norm.logpdf(y, means))
    np.testing.assert_allclose(
        density, stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29)), atol=0.03
    )
    assert pareto_k.max() < 0.7


def test_chains_that_disagree_are_found():
    draws = np.random.default_rng(0).normal(size=(2, 500, 2))
    draws[0, :, 1] += 2
    found = diagnose(draws)
    assert found["r_hat"][0] < 1.01 < 1.3 < found["r_hat"][1]
    assert found["ess_bulk"][0] > 800 > 20 > found["ess_bulk"][1]


def test_psis_is_trusted_only_for_cars_whose_chains_mixed():
    log_likelihood = np.random.default_rng(0).normal(-10, 0.2, (2, 1000, 2))
    log_likelihood[1, :, 1] += 0.5
    # For a Gaussian log likelihood the harmonic mean has a closed form.
    np.testing.assert_allclose(_left_out(log_likelihood, False), [-10 - 0.2**2 / 2, np.nan], atol=0.02)
    assert np.isnan(_left_out(log_likelihood, True)).all()
