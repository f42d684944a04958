"""The baselines of `compare` score what the model does, with true densities, and can find what it finds."""

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.calibration.compare import candidates
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.fit import fit_model
from ersight.model.sampling import prior_draw

MODELS = candidates(ersight.load_model("battery-prior"))


@pytest.fixture(scope="module")
def race():
    return MODELS["bivariate"].reading(ersight.observe(ersight.simulate(cars=4, laps=12, seed=2).race))


def test_every_row_of_a_comparison_scores_the_same_cells(race):
    def scored(model):
        return model.observables, Evidence.of(model, [race]).prepared[0]["scored"].tolist()

    assert set(MODELS) == {"independent", "bivariate", "one-state", "autoregressive", "no-store", "mixture"}
    assert all(scored(model) == scored(MODELS["bivariate"]) for model in MODELS.values())
    assert "no-store" not in candidates(ersight.load_model("field"))


def test_the_autoregression_is_the_model_whose_modes_make_no_difference(race):
    model, baseline = MODELS["no-store"], MODELS["autoregressive"]
    params = prior_draw(model, np.random.default_rng(0))
    params |= {name: 0 * params[name] for name in ("mode_shift", "mode_widening")}
    np.testing.assert_allclose(
        Evidence.of(model, [race]).filter(params).log_score,
        Evidence.of(baseline, [race]).filter(params).log_score,
        atol=1e-9,
    )


@pytest.mark.parametrize("name", ["bivariate", "mixture", "autoregressive"])
def test_the_observables_scores_add_up_to_the_whole(race, name):
    evidence = Evidence.of(MODELS[name], [race])
    params = prior_draw(MODELS[name], np.random.default_rng(0))
    whole = evidence.filter(params).log_score.sum(axis=0)
    np.testing.assert_allclose(evidence.scores_by_observable(params).sum(axis=0), whole)


def test_the_flows_reach_the_model_and_not_the_one_without_a_store(race):
    def moved(name):
        one, other = (Evidence.of(MODELS[name], [t]).filter() for t in (race, race.assign(net_mj=2.0)))
        return np.abs(one.log_score - other.log_score).max()

    assert moved("no-store") == 0 < moved("bivariate")


@pytest.mark.parametrize(
    ("name", "values", "step"),
    [("idle_seconds", [0.1, 0.5, 1.0, 2.0, 4.0], 1.0), ("punch_kw", np.arange(-1500, 1500, 5.0), 5.0)],
)
@pytest.mark.parametrize("candidate", ["bivariate", "autoregressive"])
def test_an_observables_probabilities_sum_to_one(race, candidate, name, values, step):
    model = MODELS[candidate]
    params = prior_draw(model, np.random.default_rng(0))
    past = race.query("driver_number == 1 and lap <= 5")
    cars = pd.concat(past.assign(driver_number=car) for car in range(len(values))).reset_index(drop=True)
    last = (cars["lap"] == 5) & (cars["sector"] == 3)
    cars.loc[last, list(model.observables)] = np.nan
    cars.loc[last, name] = values
    scores = Evidence.of(model, [cars]).filter(params).log_score[-1]
    assert step * np.exp(scores).sum() == pytest.approx(1, abs=2e-3)


def timing(dv_trap, dt_sector):
    """A table of timing alone, from `[cars, sectors]`."""
    car, step = np.indices(dv_trap.shape).reshape(2, -1)
    keys = {"driver_number": car + 1, "lap": step // 3 + 1, "sector": step % 3 + 1}
    return pd.DataFrame(keys | {"dv_trap": dv_trap.ravel(), "dt_sector": dt_sector.ravel()})


def test_the_autoregression_finds_the_sector_before_and_a_correlation():
    lead, rest = np.random.default_rng(0).standard_t(4, (2, 20, 150))
    time = -0.5 * lead + np.sqrt(0.75) * rest
    for step in range(1, time.shape[1]):
        time[:, step] += 0.4 * time[:, step - 1]
    model = MODELS["autoregressive"]
    found = fit_model(model, [timing(3 * lead, 0.15 * time)], "em").model.params
    assert found["past_slope"][model.observables.index("dt_sector"), 0] == pytest.approx(0.4, abs=0.06)
    assert found["pair_correlation"][1] == pytest.approx(-0.5, abs=0.1)
