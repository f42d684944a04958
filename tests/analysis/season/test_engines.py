import shutil
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

import ersight
from ersight.analysis.engines.fit import SAMPLING, fit_engines
from ersight.analysis.engines.readings import readings_of
from ersight.analysis.season import engines
from ersight.api import update
from tests.released.surface import HERE


@pytest.fixture(scope="module")
def race():
    return ersight.simulate(cars=4, laps=5, seed=5).race


def test_a_stored_season_gains_the_engines_and_leads_with_them(race, tmp_path, monkeypatch):
    short = replace(SAMPLING, chains=2, warmup=30, draws=30)
    monkeypatch.setattr(update, "fit_engines", partial(fit_engines, sampling=short))
    season = shutil.copytree(HERE / "season-v1", tmp_path / "season")
    rounds = ersight.update(season, race, races=2).to_dict("records")
    table = pd.read_csv(season / rounds[-1]["folder"] / "engines" / "engines.csv")
    assert sorted(table["team"]) == ["Team 01", "Team 02"]
    page = (season / "report.html").read_text(encoding="utf-8")
    assert page.index("The teams against the field") < page.index("Predictive score")
    assert "fitted to 1 of 2 rounds" in page
    assert "Their sampler cannot be trusted" in page

    (stored,) = engines.stored_readings(season, rounds)
    assert stored.event == race.event
    expected = readings_of(ersight.load(race), "").table
    assert stored.table[list(expected)].to_numpy().tolist() == expected.to_numpy().tolist()
    (season / rounds[-1]["folder"] / engines.READINGS_FILE).write_text(
        '{"format": "ersight-readings", "version": 1}'
    )
    with pytest.raises(ersight.InputError, match=r"readings\.json is damaged"):
        ersight.update(season, HERE / "race")


def test_each_round_is_fitted_with_the_earlier_ones_of_its_year(race, tmp_path, monkeypatch):
    monkeypatch.setattr(update, "fit_engines", lambda design, seed: design)
    monkeypatch.setattr(update, "conclude", lambda *_: None)
    first, second = (replace(readings_of(ersight.load(race), ""), name=name) for name in "ab")
    old = replace(first, name="old", event=replace(race.event, year=2025))
    assert update._write_engines(tmp_path, [], None, 0) is None
    assert update._write_engines(tmp_path, [first], None, 0).sessions == ["1. a"]
    assert update._write_engines(tmp_path, [old, first], second, 0).sessions == ["1. a", "2. b"]
