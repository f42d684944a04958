import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ersight
from ersight.inference.evidence import Evidence
from ersight.inference.fitting import nuts
from ersight.inference.fitting.objective import Objective, batch_of
from ersight.inference.fitting.optimise import find_peak, laplace
from ersight.model.stateless import without_states

COUNTS = np.array([400, 30, 3, 0, 0])


@pytest.fixture(scope="module")
def rare_bins():
    """One row of bins without hidden states, whose posterior is a known Dirichlet."""
    field = ersight.load_model("field")
    model = without_states(field, lagged=False).but(regression=None, factors=(field.factors[0].pooled(),))
    lap, sector = np.divmod(np.arange(COUNTS.sum()), 3)
    values = np.repeat([0.0, 0.5, 1.0, 2.0, 4.0], COUNTS)
    table = pd.DataFrame(
        {"driver_number": 1, "lap": lap + 1, "sector": sector + 1, "starved_seconds": values}
    )
    objective, batch = Objective(model), batch_of(Evidence.of(model, [table]))
    peak = find_peak(objective, batch)
    sampler = nuts.Sampler(objective, batch, nuts.Sampling(chains=4, draws=1500))
    return objective, batch, sampler.run(batch, laplace(objective, batch, peak), seed=0)


def test_the_bent_chart_leaves_a_skewed_posterior_as_it_is(rare_bins):
    objective, _, chains = rare_bins
    (weights,) = objective.model.priors["starved_seconds"].concentration + COUNTS
    drawn = objective.coordinates.params(chains.x)["starved_seconds"].reshape(-1, len(COUNTS))
    for bin_drawn, weight in zip(drawn.T, weights, strict=True):
        assert stats.kstest(bin_drawn, stats.beta(weight, weights.sum() - weight).cdf).statistic < 0.04


def test_lp_is_the_density_of_the_draws_whatever_the_chart(rare_bins):
    objective, batch, chains = rare_bins
    expected = [-objective.energy(x, batch, 1.0)[0] for x in chains.x[0, :20]]
    np.testing.assert_allclose(chains.stats["lp"][0, :20], expected, atol=1e-3)
