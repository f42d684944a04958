import dataclasses
from functools import partial

import jax
import numpy as np
import pytest

import ersight
from ersight.inference.evidence import Evidence
from ersight.inference.fitting import kernel, nuts
from ersight.inference.fitting.fit import fit_model, with_teams
from ersight.inference.fitting.marginal import log_scores
from ersight.inference.fitting.mixing import has_mixed
from ersight.inference.fitting.objective import Objective, batch_of, in_single
from ersight.inference.fitting.optimise import descend, energy_of, find_peak, laplace, under_stronger_priors
from ersight.model.hmm import Spec
from ersight.model.presets import build
from ersight.model.priors import Beta, Dirichlet
from ersight.model.sampling import draw_races
from ersight.model.stateless import without_states

BATTERY = Spec("battery", "bivariate")


@pytest.fixture(scope="module")
def race():
    return ersight.observe(ersight.simulate(cars=4, laps=20, seed=2).race)


def test_the_fast_likelihood_equals_enumeration_and_the_filter(race):
    model = build(with_teams(BATTERY, [race]))
    few = race.query("driver_number in (1, 3) and 3 <= lap <= 3 + driver_number // 2")
    evidence = Evidence.of(model, [few.assign(starved_at_mj=few.need_mj)])
    fast, batch = Objective(model), batch_of(evidence)
    x = fast.coordinates.flatten(model.params, 0.01)
    x += np.random.default_rng(0).normal(0, 0.1, len(x))
    value, gradient = fast.energy(x, batch, 0.0)
    expected, expected_gradient = Objective(model, "enumerate").energy(x, batch, 0.0)
    assert value == pytest.approx(expected, abs=1e-7)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-8, atol=1e-7)
    by_filter = evidence.filter(fast.coordinates.params(x)).log_score.sum()
    assert -value - fast.coordinates.log_prior(x) == pytest.approx(by_filter)


def test_single_precision_stays_single_and_agrees_with_double(race):
    model = build(with_teams(BATTERY, [race]))
    objective, evidence = Objective(model), Evidence.of(model, [race])
    x = objective.coordinates.flatten(model.params, 0.01)
    params, batch = objective.coordinates.params(x), in_single(batch_of(evidence))
    with jax.enable_x64(True):
        narrow = {name: np.float32(values) for name, values in params.items()}
        assert jax.eval_shape(partial(log_scores, model), narrow, batch).dtype == np.float32
    value, gradient = objective.energy(x, batch, 0.0)
    exact = evidence.filter(params).log_score.sum()
    assert -value - objective.coordinates.log_prior(x) == pytest.approx(exact, abs=2e-3)
    way = 1e-5 * np.random.default_rng(0).standard_normal(len(x))
    ahead, behind = (
        evidence.filter(objective.coordinates.params(one)).log_score.sum()
        + objective.coordinates.log_prior(one)
        for one in (x + way, x - way)
    )
    assert -gradient @ way == pytest.approx((ahead - behind) / 2, rel=1e-3)


def test_a_value_that_overflows_single_precision_keeps_double(small, race):
    objective, batch, around = small
    x, wild = around.x, batch_of(Evidence.of(objective.model, [race.assign(db_brake=race.db_brake * 1e25)]))
    assert objective.quickest(batch, x).weight.dtype == np.float32
    assert objective.quickest(wild, x) is wild


def test_what_all_teams_share_is_not_a_shift(race):
    model = build(with_teams(BATTERY, [race]))
    evidence, shift = Evidence.of(model, [race]), np.ones_like(model.params["team_shift"])
    shifted, plain = evidence.filter(model.params | {"team_shift": shift}), evidence.filter()
    np.testing.assert_allclose(shifted.belief, plain.belief)


def test_a_fit_finds_which_team_spends_and_what_the_last_sector_does(race):
    model = build(with_teams(Spec("battery"), [race]))
    shift, past = (np.zeros_like(model.params[name]) for name in ("team_shift", "past_slope"))
    time = model.observables.index("dt_sector")
    shift[2], past[time, 0] = (8, -8), 0.4
    truth = model.params | {
        "team_shift": shift,
        "past_slope": past,
        "mode_shift": 2 * model.params["mode_shift"],
    }
    fit = fit_model(model, draw_races(model, [truth] * 4, race, np.random.default_rng(0)), "em")
    keen, shy = fit.model.params["team_shift"][2]
    assert fit.converged
    assert keen > 1 > -1 > shy
    assert fit.model.params["past_slope"][time, 0] == pytest.approx(0.4, abs=0.08)


def test_no_row_of_the_prior_is_worth_over_300_sectors():
    rows = [prior for prior in build(BATTERY).priors.values() if isinstance(prior, Dirichlet | Beta)]
    assert max(np.max(prior.strength) for prior in rows) <= 300


@pytest.fixture(scope="module")
def small(race):
    """The regression alone, whose posterior is close to a Gaussian, and the approximation to it."""
    model = without_states(build(Spec("battery")), lagged=False)
    model = model.but(regression=dataclasses.replace(model.regression, scaled=model.regression.scaled[2:6]))
    objective, batch = Objective(model), batch_of(Evidence.of(model, [race]))
    return objective, batch, laplace(objective, batch, find_peak(objective, batch))


def test_power_scaling_gives_the_shift_of_a_refit_with_stronger_priors(small):
    objective, batch, around = small
    stronger = dataclasses.replace(objective.model, spec=Spec("battery", prior_strength=1.2))
    refit = descend(energy_of(Objective(stronger), batch, unconstrained=True), around.x, around.root)
    expected = 0.2 * (under_stronger_priors(objective, around) - around.x)
    # A Dirichlet's floor does not grow with its strength.
    slopes = objective.coordinates.places({"context_slope", "context_widening"})[-20:]
    assert np.abs(refit.x - around.x - expected)[slopes].max() < 0.15 * np.abs(expected[slopes]).max()


def test_sampling_goes_on_until_the_chains_have_mixed(small, monkeypatch):
    objective, batch, around = small
    monkeypatch.setattr(nuts, "FIRST_DRAWS", 50)
    chains = nuts.Sampler(objective, batch, nuts.Sampling()).run(batch, around, seed=0)
    assert 50 < chains.x.shape[1] < nuts.MOST_DRAWS
    assert has_mixed(chains.x)
    assert not has_mixed(chains.x + np.array([0, 1])[:, None, None])


@pytest.mark.parametrize("enough", [0, 10_000], ids=["short trees", "deep trees"])
def test_a_short_warm_up_finds_the_step_size_that_it_aims_for(small, monkeypatch, enough):
    monkeypatch.setattr(kernel, "ENOUGH_SECTORS", enough)
    objective, batch, around = small
    sampler = nuts.Sampler(objective, batch, nuts.Sampling(chains=4, draws=300))
    stats = sampler.run(batch, around, seed=0).stats
    assert stats["acceptance_rate"].mean() == pytest.approx(kernel.TUNED_ACCEPTANCE, abs=0.05)
    assert np.ptp(stats["step_size"], axis=1).max() == 0
