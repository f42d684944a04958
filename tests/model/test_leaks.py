"""Nothing that is scored may help to predict itself: not in the model, and not in how a column is made."""

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.inference.evidence import Evidence
from ersight.model.sampling import draw_races
from ersight.model.stateless import without_states
from tests.toy import toy_race

FLOWS = ("net_mj", "spilt_mj", "corrected_mj", "end_low_mj", "end_high_mj", "unseen")
MODELS = {
    "battery": ersight.load_model("battery"),
    "field": ersight.load_model("field"),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def test_a_factor_leans_only_on_what_was_scored_before_it():
    model, scored = MODELS["field"], set()
    for factor in model.factors:
        given = {one.column for one in getattr(factor, "covariates", ())} | {getattr(factor, "given", None)}
        assert given & {*model.observables, *FLOWS} <= scored - {factor.column}
        scored.add(factor.column)


@pytest.fixture(scope="module")
def race():
    return ersight.observe(ersight.simulate(cars=12, laps=25, seed=2, hz=1.0).race)


def predicted(model, table):
    """A seeded draw of the last sector's observables, with slopes by which every covariate counts."""
    params = {name: values + 0.1 * name.endswith("_slope") for name, values in model.params.items()}
    return draw_races(model, [params], table, np.random.default_rng(0))[0][list(model.observables)].iloc[-1]


@every_model
def test_a_sectors_own_observables_and_flows_do_not_change_its_prediction(race, model):
    table = model.reading(race).query("driver_number == 1 and lap <= 8").copy()
    table.loc[table.index[-1], list(model.observables)] = 0.5
    changed = table.copy()
    changed.loc[table.index[-1], [*model.observables, *FLOWS]] = 1.0
    assert predicted(model, changed).equals(predicted(model, table))


@pytest.mark.parametrize("model", [MODELS["battery"], without_states(MODELS["battery"], lagged=True)])
def test_the_regression_sees_nothing_that_is_scored_later(race, model):
    table, regression = model.reading(race), model.regression
    params = {name: values + 0.1 * ("_" in name) for name, values in model.params.items()}
    now = (table["lap"] == 8) & (table["sector"] == 2)
    later = (table["lap"] > 8) | ((table["lap"] == 8) & (table["sector"] == 3))

    def predictors(place, table):
        evidence = Evidence.of(model, [table])
        rows = evidence.sequences.columns["step"] == 22
        return np.array(regression.predictors(params, evidence.prepared[0], np))[:, place, rows]

    for place in range(len(model.observables)):
        changed = table.copy()
        changed.loc[now, [*model.observables[place:], *FLOWS]] = 0.7
        changed.loc[later, [*model.observables, *FLOWS]] = 0.7
        np.testing.assert_array_equal(predictors(place, changed), predictors(place, table))


@pytest.fixture(scope="module")
def two_endings():
    """The tables of a car that closes on another, and is slower in the last sector of the second."""
    closing = {(2, 6, 2): {"top": 3.0}}
    races = (
        toy_race(laps=6, gap=0.8, changes=closing | {(2, 6, 3): {"sag": sag}}).race() for sag in (0.0, 20.0)
    )
    return [ersight.observe(race).query("driver_number == 2") for race in races]


@every_model
def test_how_a_sector_was_driven_does_not_change_its_prediction(two_endings, model):
    usual, slower = two_endings
    assert slower["dt_sector"].iloc[-1] > usual["dt_sector"].iloc[-1] + 0.3
    assert usual["tow_mj"].iloc[-1] > 0.01
    # Only the slower sector has this observable, and those after it are drawn given it.
    one, other = (predicted(model, table.assign(starved_at_mj=np.nan)) for table in two_endings)
    both = one.notna() & other.notna()
    assert both[["deployed_mj", "dv_trap", "dt_sector"]].all()
    pd.testing.assert_series_equal(one[both], other[both], rtol=0, atol=1e-9)


def test_no_observable_is_made_from_the_others_and_the_flows(race):
    model = MODELS["battery"]
    known = model.reading(race)[[*model.observables, *FLOWS]].dropna().assign(constant=1.0)
    assert len(known) > 3 * known.shape[1]
    for name in model.observables:
        others = known.drop(columns=name)
        left = known[name] - others @ np.linalg.lstsq(others, known[name])[0]
        assert left.std() > 0.1 * known[name].std(), name
