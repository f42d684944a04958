"""A user's own priors act, are kept, or are refused."""

import dataclasses
import json

import numpy as np
import pytest
import xarray as xr

import ersight
from ersight.model.store import model_to_json

SURE = {"p_deploy": {"centre": 0.3, "strength": 1e6}}


@pytest.fixture(scope="module")
def table():
    return ersight.synthetic_races(1, cars=2, laps=12)


def test_a_sure_prior_holds_its_parameter_and_is_kept_with_the_model(run, table, tmp_path):
    table.to_csv(tmp_path / "race.csv", index=False)
    (tmp_path / "priors.json").write_text(json.dumps(SURE))
    given = ("--model", "paper", "--priors", tmp_path / "priors.json", "--prior-strength", 0.01)
    assert run("calibrate", tmp_path / "race.csv", *given, "--out", tmp_path / "model")[0] == 0
    stored = ersight.load_model(tmp_path / "model")
    assert stored.params["p_deploy"] == pytest.approx(0.3, abs=1e-3)
    assert ersight.calibrate(table, stored).model.params["p_deploy"] == pytest.approx(0.3, abs=1e-3)
    assert abs(ersight.calibrate(table, stored, priors={}).model.params["p_deploy"] - 0.3) > 0.05


def test_after_map_the_posterior_and_its_prior_open_with_the_users_prior(table, tmp_path):
    rows = [[0.7, 0.1, 0.1, 0.1], [0.1, 0.7, 0.1, 0.1], [0.1, 0.1, 0.7, 0.1], [0.1, 0.1, 0.1, 0.7]]
    centre = rows * (ersight.load_model("paper").priors["burn"].centre > 0)
    centre /= centre.sum(axis=1, keepdims=True)
    priors = {"burn": {"centre": centre.round(3), "strength": [1e5, 1e5, 1e5, 1e5]}}
    ersight.calibrate(table, "paper", method="map", priors=priors, out=tmp_path)
    for group in ("prior", "posterior"):
        with xr.open_dataset(tmp_path / "posterior.nc", group=group) as draws:
            np.testing.assert_allclose(draws["burn"].mean(("chain", "draw")), centre, atol=0.005)
    with xr.open_dataset(tmp_path / "posterior.nc", group="prior_predictive") as drawn:
        assert drawn["dv_trap"].shape == (1, 20, table["dv_trap"].count())
        assert drawn["dv_trap"].std("draw").min() > 0


def test_an_edit_to_a_models_priors_acts(table):
    model = ersight.load_model("paper")
    model.priors["p_deploy"] = dataclasses.replace(
        model.priors["p_deploy"], centre=np.array(0.3), strength=1e6
    )
    fitted = ersight.calibrate(table, model).model
    assert fitted.params["p_deploy"] == pytest.approx(0.3, abs=1e-3)
    assert fitted.spec.priors == SURE
    assert "priors" not in model_to_json(ersight.load_model("paper"))["spec"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda priors: priors.pop("p_deploy"), "cannot be added"),
        (lambda priors: priors.update(p_deploy=0.3), "another centre and strength"),
        (lambda priors: priors.update(p_deploy=priors["burn"]), "another centre and strength"),
    ],
)
def test_an_edit_that_cannot_act_is_refused(table, edit, words):
    model = ersight.load_model("paper")
    edit(model.priors)
    with pytest.raises(ersight.InputError, match=words):
        ersight.calibrate(table, model)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ([1], "should map each parameter"),
        ({"plan": 0.5}, "should map each parameter"),
        ({"plann": {"sd": 1}}, "Did you mean 'plan'"),
        ({"plan": {}}, "takes a centre, its sd or both"),
        ({"plan": {"strength": 3}}, "takes a centre, its sd or both"),
        ({"plan": {"sd": 0}}, "must be above 0"),
        ({"plan": {"sd": "wide"}}, "must be a number"),
        ({"plan": {"centre": float("nan")}}, "must be a number"),
        ({"plan": {"centre": [1, 2]}}, "must be one number"),
        ({"pull": {"centre": -1}}, "must lie above 0"),
        ({"p_deploy": {"centre": 1}}, "between 0 and 1"),
        ({"p_burn": {"centre": [0.5, 0.5]}}, "one for each situation"),
        ({"starved_seconds_chances": {"centre": 0.3}}, "add up to 1"),
        ({"starved_seconds_chances": {"centre": [[1, 0, 0, 0, 0]]}}, "its zeros where"),
        ({"burn": {"centre": [[1, 0], [1]]}}, "rows of as many"),
    ],
)
def test_a_prior_that_cannot_be_is_refused_before_any_fit(table, priors, words):
    with pytest.raises(ersight.InputError, match=words):
        ersight.calibrate(table, "battery-prior", priors=priors)


def test_a_prior_is_dropped_with_a_note_when_its_parameter_is(table, caplog):
    priors = {"correlation": {"centre": 0.5}, **SURE}
    bivariate = ersight.calibrate(table, "paper", emission="bivariate", priors=priors)
    assert ersight.calibrate(table, bivariate, emission="independent").model.spec.priors == SURE
    assert "Your priors of correlation do not fit" in caplog.text
