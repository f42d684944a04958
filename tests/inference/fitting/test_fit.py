import dataclasses

import numpy as np
import pytest

import ersight
from ersight.analysis.calibration.summary import with_mixture
from ersight.analysis.metrics import score_modes
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.coordinates import Coordinates
from ersight.inference.fitting.fit import fit_model
from ersight.inference.fitting.nuts import Sampling
from ersight.inference.fitting.objective import Objective, batch_of
from ersight.inference.fitting.temperature import fit_temperature
from ersight.model.hmm import Spec
from ersight.model.presets import build
from ersight.model.priors import draw_from
from ersight.model.sampling import draw_races
from ersight.model.sites import sites
from studies.coverage import coverage


@pytest.fixture(scope="module")
def race():
    return ersight.observe(ersight.simulate(cars=6, laps=30, seed=2).race)


@pytest.mark.parametrize(
    "spec",
    [Spec("paper", "bivariate", circuits=("parkland",)), Spec("field", "bivariate")],
    ids=["paper", "field"],
)
def test_the_fast_likelihood_equals_enumeration_and_the_filter(race, spec):
    model = build(spec)
    evidence = Evidence.of(model, [race.query("driver_number <= 2 and lap <= 4 + driver_number")])
    fast, enumerated = Objective(model), Objective(model, "enumerate")
    coordinates, batch = fast.coordinates, batch_of(evidence)
    x = coordinates.flatten(model.params, 0.01) + np.random.default_rng(0).normal(0, 0.02, coordinates.size)
    (value, gradient), (expected, expected_gradient) = (
        one.energy(x, batch, 0.0) for one in (fast, enumerated)
    )
    assert value == pytest.approx(expected, abs=1e-7)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-8, atol=1e-7)
    assert -value - coordinates.log_prior(x) == pytest.approx(
        evidence.filter(coordinates.params(x)).log_score.sum()
    )


def test_the_jacobian_is_that_of_the_coordinates():
    model = build(Spec("paper", "bivariate"))
    priors = {name: model.priors[name] for name in ("burn", "correlation", "trap_gap", "trap_level")}
    coordinates = Coordinates(priors)
    x = np.random.default_rng(0).normal(size=coordinates.size)

    def free(point):
        params = coordinates.params(point)
        rows = [row[row > 0][:-1] for row in params.pop("burn")]
        return np.concatenate([*rows, *map(np.ravel, params.values())])

    jacobian = np.array([free(x + 1e-6 * unit) - free(x - 1e-6 * unit) for unit in np.eye(len(x))]) / 2e-6
    assert coordinates.log_jacobian(x) == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)
    np.testing.assert_allclose(coordinates.flatten(coordinates.params(x)), x, atol=1e-12)


def recover(start, truth, like):
    """Fit by EM and MAP, check what they share, and return EM's parameters."""
    rng = np.random.default_rng(0)
    train, test = draw_races(start, [start.params | truth] * 2, like, rng)
    test["clip_fraction"] = test.clip_fraction.clip(0, 1)
    by_em, by_map = (fit_model(start, [train], method) for method in ("em", "map"))
    assert by_em.converged
    assert by_map.converged
    assert np.diff(by_em.log_posterior).min() > -1e-7
    assert by_em.log_posterior[-1] == pytest.approx(by_map.log_posterior[-1], abs=0.02)
    for name, values in by_em.model.params.items():
        np.testing.assert_allclose(values, by_map.model.params[name], atol=0.02)
    before, *after = (
        score_modes(ersight.infer(test, model), test).accuracy for model in (start, by_em, by_map)
    )
    assert min(after) > before + 0.03
    return by_em.model.params


def test_em_and_map_recover_the_binned_model_from_a_wrong_start():
    start = ersight.load_model("paper")
    sticky = np.array([[0.8, 0.1, 0.05, 0.05], [0.1, 0.7, 0.1, 0.1], [0, 0.1, 0.8, 0.1], [0, 0.1, 0.1, 0.8]])
    blurred = 0.55 * start.params["clip_fraction"] + 0.45 * np.roll(start.params["clip_fraction"], 1, axis=1)
    truth = {
        "burn": sticky,
        "harvest": np.where(start.params["harvest"] > 0, sticky, 0),
        "clip_fraction": blurred,
        "speed_var": np.full((8, 5), 0.2),
    }
    truth["harvest"] /= truth["harvest"].sum(axis=1, keepdims=True)
    fitted = recover(start, truth, ersight.observe(ersight.synthetic_races(1, cars=5)))
    np.testing.assert_allclose(
        with_mixture(fitted)["mode_move"], with_mixture(start.params | truth)["mode_move"], atol=0.1
    )
    assert (
        np.abs(fitted["clip_fraction"] - blurred).mean()
        < 0.4 * np.abs(start.params["clip_fraction"] - blurred).mean()
    )
    assert not fitted["burn"][2:, 0].any()


def test_em_and_map_recover_the_field_model_from_a_wrong_start(race):
    truth = {
        "trap_slope": np.array([0.1, 0, 0, 0, 0.15]),
        "time_spread": np.array(0.3),
        "clip_level": np.array(2.0),
    }
    start = ersight.load_model("field-prior")
    wrong = {"deployed_gap": np.array([0.3, 2.5, 1.0]), "deployed_level": np.array(0.5)}
    fitted = recover(dataclasses.replace(start, fitted=wrong), start.params | truth, race)
    assert fitted["trap_slope"][0] == pytest.approx(0.1, abs=0.08)
    assert (fitted["time_spread"], fitted["clip_level"]) == pytest.approx((0.3, 2.0), rel=0.12)


def test_em_finds_the_same_in_races_of_unequal_length_as_in_one_table():
    model = build(Spec("paper", "continuous"))
    model = dataclasses.replace(model, factors=model.factors[:3])
    table = ersight.observe(ersight.synthetic_races(1, cars=1, laps=20)).query("lap <= 8 + 2 * driver_number")
    apart = fit_model(model, [table.query("driver_number <= 2"), table.query("driver_number > 2")], "em")
    together = fit_model(model, [table], "em")
    np.testing.assert_allclose(apart.log_posterior[:5], together.log_posterior[:5], atol=1e-3)
    assert apart.log_posterior[-1] == pytest.approx(together.log_posterior[-1], abs=0.01)


def test_circuits_are_pooled_between_their_own_data_and_the_rest():
    model = build(Spec("paper", circuits=("sticky", "loose")))
    like, rng = ersight.observe(ersight.synthetic_races(1, cars=1)), np.random.default_rng(0)
    truth = model.params | {"circuit_shift": np.stack([3 * np.eye(4), -3 * np.eye(4)])}
    tables = [draw_races(model, [truth], like.assign(circuit=name), rng)[0] for name in model.spec.circuits]
    fit = fit_model(model, tables, "em")
    assert np.diff(fit.log_posterior).min() > -1e-7
    pooled, sticky, loose = (np.trace(one) for one in model.transitions.mode.matrices(fit.model.params, np))
    assert sticky > pooled + 0.2 > loose + 0.4


def test_intervals_cover_the_truth():
    like = ersight.observe(ersight.synthetic_races(1, cars=1, laps=15))
    found = coverage(ersight.load_model("paper"), like, 3, Sampling(chains=1, warmup=50, draws=150))
    assert 0.85 <= found["nuts"].mean() <= 0.94


def test_the_temperature_rises_only_for_an_over_confident_model():
    model = ersight.load_model("paper")
    like = ersight.observe(ersight.synthetic_races(1))
    (honest,) = draw_races(model, [model.params], like, np.random.default_rng(0))
    twice = dataclasses.replace(model, factors=model.factors * 2)
    assert fit_temperature(model, [honest]) == (pytest.approx(1, abs=0.15), "the true modes")
    assert fit_temperature(twice, [honest])[0] == pytest.approx(2, abs=0.3)
    assert fit_temperature(model, [honest.drop(columns="mode")]) == (
        pytest.approx(1, abs=0.25),
        "held-out predictive score",
    )


def test_prior_draws_are_those_of_the_programs_distributions():
    model, rng = build(Spec("paper", "bivariate")), np.random.default_rng(0)
    for site in sites(model):
        if site.parameter in ("burn", "p_wear", "trap_gap", "trap_level"):
            draws = np.array(
                [one[site.index] for one in draw_from(model.priors[site.parameter], rng, 20_000)]
            )
            np.testing.assert_allclose(draws.mean(axis=0), site.prior.mean, rtol=0.02)
            np.testing.assert_allclose(draws.var(axis=0), site.prior.variance, rtol=0.06)


def test_predictive_races_keep_the_shape_of_their_source(race):
    drawn = ersight.predictive(race, draws=2)
    first, second = (drawn[drawn.draw == k].reset_index(drop=True) for k in (0, 1))
    assert first.deployed_mj.isna().equals(race.deployed_mj.isna())
    assert first.gap_ahead.equals(race.gap_ahead)
    assert not ersight.predictive(race, prior=True).deployed_mj.equals(first.deployed_mj)
    assert not first.deployed_mj.equals(second.deployed_mj)
    score = score_modes(ersight.infer(first), first)
    assert score.balanced_accuracy > 0.45
    assert score.accuracy == pytest.approx(score.confidence, abs=0.06)
