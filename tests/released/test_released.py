"""The files here were written by a release, and are never written again: a failure is a broken promise.

The pages of the models and seasons are left out for their size. Nothing reads them.

A stored `paper` or `field` model keeps its numbers. `battery` is corrected in place, so what it stored has
to open whole and to work.
"""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.engines.design import design_of
from ersight.analysis.season.engines import stored_readings
from ersight.inference.fitting.fit import restart
from ersight.measures.table import KEYS
from ersight.model.store import write_model
from ersight.policy.environment import DuelEnv
from tests.released.surface import HERE, LEDGER_TABLE, RACE, TABLE, TEAMS_RACE, TEAMS_TABLE, surface

MODEL, POLICY = HERE / "model-v1-battery", HERE / "policy-v1-battery"
TEAMS_MODEL, TEAMS_POLICY = HERE / "model-v1-battery-0.3", HERE / "policy-v1-battery-0.3"
TABLES = {"0.2": LEDGER_TABLE, "0.3": TEAMS_TABLE}


@pytest.fixture(params=["0.1", "0.2", "0.3"])
def released(request):
    return json.loads((HERE / f"surface-{request.param}.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_name_argument_flag_or_column_is_lost(released, today):
    lost = {where: sorted(set(names) - set(today.get(where, ()))) for where, names in released.items()}
    assert {where: names for where, names in lost.items() if names} == {}


def test_no_call_needs_more_than_it_did(released, today):
    for where in (name for name in released if name.endswith("()")):
        added = {name for name in today[where] if " " not in name} - set(released[where])
        assert {f"{name} is optional" for name in added} <= set(today[where]), where


def assert_same(found, path, tolerance):
    expected = pd.read_csv(path)
    text = expected.select_dtypes(exclude=["number", "bool"]).columns
    expected = expected.fillna(dict.fromkeys(text, ""))
    pd.testing.assert_frame_equal(
        found[expected.columns], expected, check_dtype=False, rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("name", ["model-v1-field", "model-v1-paper"])
def test_a_stored_model_gives_the_same_beliefs(name):
    assert_same(ersight.infer(TABLE, HERE / name), HERE / name / "beliefs.csv", 1e-6)


def test_the_named_field_model_gives_the_same_beliefs():
    assert_same(ersight.infer(TABLE, "field", draws=3), HERE / "field-beliefs.csv", 1e-9)


@pytest.mark.parametrize("version", TABLES)
@pytest.mark.parametrize("name", ["field", "paper"])
def test_a_model_without_a_charge_gives_the_same_beliefs_on_a_table_with_a_ledger(name, version):
    assert_same(ersight.infer(TABLES[version], name), HERE / f"{name}-beliefs-{version}.csv", 1e-6)


@pytest.mark.parametrize("version", TABLES)
def test_a_stored_table_keeps_every_cell(version):
    assert_same(ersight.observe(TABLES[version]), TABLES[version], 0)


@pytest.mark.parametrize("folder", [MODEL, POLICY, TEAMS_MODEL, TEAMS_POLICY], ids=lambda folder: folder.name)
def test_a_stored_battery_model_keeps_every_parameter_and_draw(folder):
    stored, model = json.loads((folder / "model.json").read_text()), ersight.load_model(folder)
    assert (model.made, model.temperature) == (stored["made"], stored["temperature"])
    assert list(model.spec.teams) == stored["spec"]["teams"] != []
    for part in ("params", "draws"):
        for name, values in stored[part].items():
            np.testing.assert_array_equal(getattr(model, part)[name], values, err_msg=name)


@pytest.mark.parametrize(
    ("model", "table", "draws"),
    [(MODEL, LEDGER_TABLE, 2), (TEAMS_MODEL, TEAMS_TABLE, 0)],
    ids=TABLES,
)
def test_a_stored_battery_model_still_reads_its_table_and_a_race(model, table, draws):
    found, stored = ersight.infer(table, model, draws=draws), pd.read_csv(model / "beliefs.csv")
    assert set(stored.columns) <= set(found.columns)
    assert found["observed"].tolist() == stored["observed"].tolist()
    assert found["charge_mj"].between(stored["charge_low"], stored["charge_high"]).all()
    # The simulator that made this race lost nothing between its motor and the road.
    lossless = ersight.Physics(drivetrain_efficiency=1, engine_kw=361)
    beliefs = ersight.infer(RACE, model, physics=lossless).merge(
        pd.read_csv(RACE / "truth.csv"), on=list(KEYS)
    )
    assert beliefs["soc_mj"].between(beliefs["charge_low"], beliefs["charge_high"]).mean() > 0.8


def test_an_earlier_battery_model_says_to_fit_it_again_and_is_saved_without_loss(caplog, tmp_path):
    model = ersight.load_model(MODEL)
    assert "Fit it again" in caplog.text
    write_model(model, tmp_path)
    saved, stored = (json.loads((folder / "model.json").read_text()) for folder in (tmp_path, MODEL))
    assert (stored["version"], saved["version"]) == (1, 2)
    assert all(saved["params"][name] == values for name, values in stored["params"].items())
    pd.testing.assert_frame_equal(ersight.infer(LEDGER_TABLE, tmp_path), ersight.infer(LEDGER_TABLE, model))
    caplog.clear()
    ersight.load_model("battery")
    assert not caplog.text


def test_the_retired_parameters_of_a_stored_model_change_nothing_and_a_new_start_drops_them():
    model, table = ersight.load_model(MODEL), ersight.observe(LEDGER_TABLE)
    fresh = restart(model, model.spec)
    assert set(model.params) - set(fresh.params) >= {"unused_mj", "deployed_gap", "steering"}
    assert table["unused_mj"].notna().any()
    bare = ersight.infer(table.drop(columns="unused_mj"), replace(fresh, temperature=model.temperature))
    pd.testing.assert_frame_equal(ersight.infer(table, model), bare)


@pytest.mark.parametrize(
    ("policy", "table"), [(POLICY, LEDGER_TABLE), (TEAMS_POLICY, TEAMS_TABLE)], ids=TABLES
)
def test_a_stored_battery_policy_advises_and_is_evaluated(policy, table):
    found, stored = ersight.advise(table, policy=policy), pd.read_csv(policy / "advice.csv")
    assert set(stored.columns) <= set(found.columns)
    assert found["q_burn"].notna().tolist() == stored["q_burn"].notna().tolist()
    assert found["q_burn"].corr(stored["q_burn"]) > 0.8
    assert np.isfinite(ersight.evaluate(policy, races=8).set_index("policy").loc["full", "mean"])


def test_a_stored_policy_gives_the_same_advice():
    assert_same(ersight.advise(TABLE, policy=HERE / "policy-v1"), HERE / "policy-v1" / "advice.csv", 1e-9)


def test_the_shipped_policy_gives_the_same_advice_under_field():
    assert_same(ersight.advise(TABLE, model="field"), HERE / "field-advice.csv", 1e-9)


def test_the_duel_without_arguments_is_the_same():
    duel = DuelEnv()
    seen = [duel.reset(seed=1)[0], *(duel.step(step % 2)[0] for step in range(5))]
    np.testing.assert_allclose(seen, np.loadtxt(HERE / "duel.csv", delimiter=","), atol=1e-6)


def test_a_stored_race_opens_whole():
    race = ersight.read_race(RACE)
    assert (race.event.title, race.event.circuit) == ("2026 Simulated Parkland Race", "parkland")
    assert race.laps.groupby("DriverNumber").size().to_dict() == {1: 6, 2: 6}
    assert len(race.car_data) > 0.99 * len(pd.read_csv(RACE / "car_data.csv.gz"))
    assert ersight.observe(race).query("lap > 2")["telemetry"].all()


def test_a_stored_season_opens_and_goes_on(tmp_path):
    season = shutil.copytree(HERE / "season-v1", tmp_path / "season")
    (stored,) = json.loads((season / "season.json").read_text())["rounds"]
    model, policy = (season / stored["folder"] / name for name in ("model", "policy"))
    score = ersight.infer(TABLE, model).query("observed")["log_score"].mean()
    assert score == pytest.approx(stored["score_after"], abs=1e-9)
    assert len(ersight.advise(TABLE, policy=policy)) == 48
    assert not ersight.update(season, TABLE).attrs["added"]
    rounds = ersight.update(season, RACE, races=2)
    assert rounds.iloc[0].to_dict() == stored
    assert ersight.load_model(season / rounds["folder"][1] / "model").spec.preset == "paper"


def test_a_stored_battery_season_opens_and_goes_on(tmp_path):
    season = shutil.copytree(HERE / "season-v1-battery", tmp_path / "season")
    (stored,) = json.loads((season / "season.json").read_text())["rounds"]
    assert len(ersight.advise(LEDGER_TABLE, policy=season / stored["folder"] / "policy")) == 72
    assert not ersight.update(season, LEDGER_TABLE).attrs["added"]
    rounds = ersight.update(season, RACE, races=2)
    assert rounds.iloc[0].to_dict() == stored
    model = ersight.load_model(season / rounds["folder"][1] / "model")
    assert (model.spec.preset, len(model.made["data"])) == ("battery", 2)


def test_a_stored_season_with_engines_opens_and_goes_on(tmp_path):
    season = shutil.copytree(HERE / "season-v1-engines", tmp_path / "season")
    (stored,) = json.loads((season / "season.json").read_text())["rounds"]
    before = {path: path.read_bytes() for path in (season / stored["folder"]).rglob("*") if path.is_file()}
    assert not ersight.update(season, TEAMS_RACE).attrs["added"]

    rounds = ersight.update(season, ersight.simulate(cars=4, laps=7, seed=4).race, races=2)
    assert rounds.iloc[0].to_dict() == stored
    assert {path: path.read_bytes() for path in before} == before
    assert "The engines are fitted to 2 of 2 rounds" in (season / "report.html").read_text()
    design = design_of(stored_readings(season, rounds.to_dict("records")), {})
    by_round = design.table.groupby(design.session)["method"].agg(set)
    assert [len(methods) > 0 for methods in by_round] == [True, True]
    assert not set.intersection(*by_round)
    assert design.is_balance.sum() == 2
    assert "Version 0.3 read 1 session with another car" in (season / "report.html").read_text()
