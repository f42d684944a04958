"""The baselines of `compare` score what the model does, with true densities, and can find what it finds."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.calibration.compare import candidates
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.fit import fit_model
from ersight.model.factors.tilted import Tilted
from ersight.model.sampling import prior_draw

MODELS = candidates(ersight.load_model("battery-prior"))


@pytest.fixture(scope="module")
def race():
    return MODELS["bivariate"].reading(ersight.observe(ersight.simulate(cars=4, laps=12, seed=2).race))


def only(model, *columns):
    """The model with its first factor for some observables alone."""
    return dataclasses.replace(model, factors=(next(f for f in model.factors if f.columns == columns),))


def test_every_row_of_a_comparison_scores_the_same_cells(race):
    def scored(model):
        parts = {}
        for factor, data in zip(model.factors, Evidence.of(model, [race]).prepared, strict=True):
            halves = (data["first"], data["second"]) if "first" in data else (data,)
            for name, half in zip(factor.columns, halves, strict=True):
                parts[name] = parts.get(name, 0) + half["seen"]
        return {name: times.tolist() for name, times in parts.items()}

    assert list(MODELS) == ["independent", "bivariate", "one-state", "autoregressive", "no-store"]
    assert all(scored(model) == scored(MODELS["bivariate"]) for model in MODELS.values())
    assert "no-store" not in candidates(ersight.load_model("field"))


def test_the_flows_reach_the_model_and_not_the_one_without_a_store(race):
    def moved(name):
        one, other = (Evidence.of(MODELS[name], [t]).filter() for t in (race, race.assign(net_mj=2.0)))
        return np.abs(one.log_score - other.log_score).max()

    assert moved("no-store") == 0 < moved("bivariate")


@pytest.mark.parametrize(
    ("name", "values", "step"),
    [("idle_seconds", [0.1, 0.5, 1.0, 2.0, 4.0], 1.0), ("punch_kw", np.arange(-1500, 1500, 10.0), 10.0)],
)
def test_the_autoregressions_probabilities_sum_to_one(race, name, values, step):
    model = only(MODELS["autoregressive"], name)
    params = prior_draw(model, np.random.default_rng(0))
    past = race.query("driver_number == 1 and lap <= 5")
    cars = pd.concat(past.assign(driver_number=car) for car in range(len(values))).reset_index(drop=True)
    cars.loc[(cars["lap"] == 5) & (cars["sector"] == 3), name] = values
    assert isinstance(model.factors[0], Tilted) == (name == "idle_seconds")
    assert step * np.exp(Evidence.of(model, [cars]).filter(params).log_score[-1]).sum() == pytest.approx(
        1, abs=1e-3
    )


def timing(dv_trap, dt_sector):
    """A table of timing alone, from `[cars, sectors]`."""
    car, step = np.indices(dv_trap.shape).reshape(2, -1)
    keys = {"driver_number": car + 1, "lap": step // 3 + 1, "sector": step % 3 + 1}
    return pd.DataFrame(keys | {"dv_trap": dv_trap.ravel(), "dt_sector": dt_sector.ravel()})


@pytest.fixture(scope="module")
def timed_pair():
    model = MODELS["autoregressive"]
    (pair,) = (factor for factor in model.factors if "timed_correlation" in factor.priors)
    return dataclasses.replace(model, factors=(pair,))


def test_the_autoregression_finds_the_sector_before_and_a_correlation(timed_pair):
    lead, rest = np.random.default_rng(0).standard_t(4, (2, 20, 150))
    time = -0.5 * lead + np.sqrt(0.75) * rest
    for step in range(1, time.shape[1]):
        time[:, step] += 0.4 * time[:, step - 1]
    found = fit_model(timed_pair, [timing(3 * lead, 0.15 * time)], "map").model.params
    labels = timed_pair.priors["timed_time_slope"].axes["timed_time_covariate"]
    slopes = dict(zip(labels, found["timed_time_slope"], strict=True))
    assert slopes["dt_sector, 1 to 1 sectors back"] == pytest.approx(0.4, abs=0.06)
    assert found["timed_correlation"] == pytest.approx(-0.5, abs=0.1)


def test_a_baselines_spread_does_not_collapse_on_a_few_rows():
    model = MODELS["one-state"]
    model = dataclasses.replace(
        model, factors=tuple(f for f in model.factors if "timed_time_spread" in f.priors)
    )
    time, wake, need, age = np.random.default_rng(0).normal(0, 1, (4, 4))
    table = timing(np.zeros((1, 4)), 0.2 * time).assign(wake=wake, need_mj=need, tyre_age=15 + 10 * age)
    assert fit_model(model, [table], "map").model.params["timed_time_spread"] > 0.2
