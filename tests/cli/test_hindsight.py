"""Each command takes hindsight as it says, and says what it took."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ersight
from ersight.data.race import Event
from tests.data.short_race import short_race
from tests.inference.test_beliefs import cut
from tests.lone_laps import drive, write_laps


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("hindsight") / "race"
    ersight.simulate(path, cars=2, laps=7, hz=1, seed=1)
    return path


@pytest.mark.parametrize(
    ("command", "column", "by_default"),
    [
        ("observe", "net_mj", False),
        ("infer", "charge_mj", False),
        ("power", "ChargeMJ", False),
        ("energy", "net_mj", True),
    ],
)
def test_the_flag_changes_the_numbers_and_is_named(run, folder, tmp_path, command, column, by_default):
    found = {}
    for hindsight in (True, False):
        flags = [] if hindsight == by_default else ["--hindsight" if hindsight else "--no-hindsight"]
        status, output, _ = run(command, folder, *flags, "--out", tmp_path / "out.csv")
        table = getattr(ersight, command)(folder, hindsight=hindsight)
        assert (status, table.attrs["hindsight"]) == (0, hindsight)
        assert table.attrs["basis"] in output
        assert ("With hindsight" in output) == hindsight
        found[hindsight] = pd.read_csv(tmp_path / "out.csv")[column]
        np.testing.assert_allclose(found[hindsight], table[column], atol=1e-5)
    assert (found[True] - found[False]).abs().max() > 0.01


@pytest.mark.parametrize("hindsight", [True, False])
def test_the_lap_page_and_its_figures_follow_the_flag(folder, tmp_path, hindsight):
    budgets = ersight.energy(folder, hindsight=hindsight, out=tmp_path / "laps.html")
    assert budgets.attrs["basis"] in (tmp_path / "laps.html").read_text(encoding="utf-8")
    chosen, usual = (ersight.lap_figures(folder, **how)["traces"] for how in ({"hindsight": hindsight}, {}))
    assert (chosen.to_json() == usual.to_json()) == hindsight


def test_the_states_have_the_tables_hindsight(folder, tmp_path):
    beliefs = ersight.infer(folder, hindsight=True, out=tmp_path / "states.nc")
    states = xr.load_dataset(tmp_path / "states.nc")
    xr.testing.assert_allclose(states, ersight.infer_states(folder, hindsight=True))
    assert (states.attrs["hindsight"], ersight.infer_states(folder).attrs["hindsight"]) == (1, 0)
    smoothed_mj = (states.charge_smoothed * states.level_mj).sum("level_mj")
    np.testing.assert_allclose(smoothed_mj.to_numpy().ravel(), beliefs["charge_mj"])


def test_draws_are_averaged_with_hindsight(folder):
    drawn = ersight.infer(folder, hindsight=True, draws=2)
    later, then = (
        (drawn["charge_mj"] - ersight.infer(folder, hindsight=hindsight)["charge_mj"]).abs().mean()
        for hindsight in (True, False)
    )
    assert drawn.attrs["hindsight"]
    assert 0 < later < then / 2


def test_a_table_remembers_its_hindsight_and_cannot_be_given_more(run, folder, tmp_path):
    plain, later, out = (tmp_path / f"{name}.csv" for name in ("plain", "later", "beliefs"))
    ersight.observe(folder, out=plain)
    ersight.observe(folder, hindsight=True, out=later)
    assert not run("infer", later, "--hindsight", "--out", out)[2].count("hindsight")
    expected = ersight.infer(folder, hindsight=True)
    for name in ("charge_mj", "reserve_mj"):
        np.testing.assert_allclose(pd.read_csv(out)[name], expected[name], atol=1e-4)
    _, output, errors = run("infer", later)
    assert "know of later sectors" in errors
    assert "not smoothed" in output
    _, output, errors = run("infer", plain, "--hindsight")
    assert "cannot calibrate it again" in errors
    assert "as measured at the time" in output
    assert "hindsight" not in run("infer", plain, "--smooth")[2]


def test_only_a_race_that_ran_its_distance_is_called_finished():
    race = short_race().race
    on_the_last_lap = cut(race, race.laps.query("LapNumber == 12")["Time"].min() - 1)
    for source, said in [
        (race, "the whole of the finished race"),
        (on_the_last_lap, "up to lap 11 of 12"),
        (replace(race, event=Event()), "all that the source holds"),
        (
            replace(race, event=replace(race.event, session="Practice", total_laps=50)),
            "all that the source holds",
        ),
    ]:
        assert said in ersight.observe(source, hindsight=True).attrs["basis"]


def test_only_lone_laps_cannot_go_without_hindsight(run, folder, tmp_path):
    laps = write_laps(tmp_path / "laps", RUS=drive())
    _, output, errors = run("energy", laps, "--no-hindsight")
    assert "hindsight cannot be left out" in errors
    assert "With hindsight: each lone lap" in output
    assert "hindsight" not in run("energy", laps)[2]
    assert "Without hindsight" in run("energy", folder, "--session", "Q", "--no-hindsight")[1]
