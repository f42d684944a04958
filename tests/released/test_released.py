"""The files here were written by a release, and are never written again: a failure is a broken promise.

The season's three pages are left out for their size. Nothing reads them.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.policy.environment import DuelEnv
from tests.released.surface import HERE, RACE, TABLE, surface

RELEASED = json.loads((HERE / "surface-0.1.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_name_argument_flag_or_column_is_lost(today):
    lost = {where: sorted(set(names) - set(today.get(where, ()))) for where, names in RELEASED.items()}
    assert {where: names for where, names in lost.items() if names} == {}


def test_no_call_needs_more_than_it_did(today):
    for where in (name for name in RELEASED if name.endswith("()")):
        added = {name for name in today[where] if " " not in name} - set(RELEASED[where])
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
