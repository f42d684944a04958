"""Nothing that is scored may help to predict itself: not in the model, and not in how a column is made."""

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.inference.evidence import Evidence
from ersight.model.factors.correlated import Correlated
from ersight.model.sampling import draw_race
from ersight.model.sequences import FLOWS
from ersight.model.stateless import autoregression, without_states
from tests.toy import toy_race

MODELS = {
    "battery": ersight.load_model("battery"),
    "field": ersight.load_model("field"),
    "lagged": without_states(ersight.load_model("battery"), lagged=True),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@every_model
def test_a_factor_leans_only_on_what_was_scored_before_it(model):
    scored = []
    for factor in model.factors:
        for part in (getattr(factor, "first", factor), getattr(factor, "second", factor)):
            given = {one.column for one in getattr(part, "covariates", ())} | {getattr(part, "given", None)}
            assert given & {*model.observables, *FLOWS} <= set(scored) - set(part.columns)
        scored += factor.columns


@pytest.fixture(scope="module")
def race():
    return ersight.observe(ersight.simulate(cars=12, laps=25, seed=2, hz=1.0).race)


def predicted(model, table):
    """A seeded draw of the last sector's observables, with slopes by which every covariate counts."""
    params = {name: values + 0.1 * name.endswith("_slope") for name, values in model.params.items()}
    return draw_race(model, params, table, np.random.default_rng(0))[list(model.observables)].iloc[-1]


@every_model
def test_a_sectors_own_observables_and_flows_do_not_change_its_prediction(race, model):
    table = model.reading(race).query("driver_number == 1 and lap <= 8").copy()
    table.loc[table.index[-1], list(model.observables)] = 0.5
    changed = table.copy()
    changed.loc[table.index[-1], [*model.observables, *FLOWS]] = 1.0
    assert predicted(model, changed).equals(predicted(model, table))


def test_the_autoregression_sees_nothing_that_is_scored_later(race):
    model, table = autoregression(MODELS["battery"]), MODELS["battery"].reading(race)
    now = (table["lap"] == 8) & (table["sector"] == 2)
    later = (table["lap"] > 8) | ((table["lap"] == 8) & (table["sector"] == 3))

    def leant_on(place, table):
        evidence = Evidence.of(model, [table])
        data, rows = evidence.prepared[place], evidence.sequences.columns["step"] == 22
        parts = (data["first"], data["second"]) if isinstance(model.factors[place], Correlated) else (data,)
        return np.vstack(
            [part[key][:, rows] for part in parts for key in ("covariates", "sizes") if key in part]
        )

    for place in range(len(model.factors)):
        unscored = [name for factor in model.factors[place:] for name in factor.columns]
        changed = table.copy()
        changed.loc[now, [*unscored, *FLOWS]] = changed.loc[later, [*model.observables, *FLOWS]] = 0.7
        np.testing.assert_array_equal(leant_on(place, changed), leant_on(place, table))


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
    one, other = predicted(model, usual), predicted(model, slower)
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


def test_a_drawn_race_keeps_each_sectors_deepest_draw(race):
    drawn = ersight.predictive(race)
    within = drawn["unused_mj"] > 0
    assert within.sum() > 10
    assert not np.allclose(drawn["unused_mj"][within], race["unused_mj"][within])
    np.testing.assert_allclose(*((one["starved_at_mj"] + one["unused_mj"])[within] for one in (drawn, race)))
