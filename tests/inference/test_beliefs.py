import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ersight
from ersight.data.race import Event
from ersight.inference.belief_table import MODE_COLUMNS
from tests.data.short_race import short_race
from tests.toy import START, by_sector, toy_race

MODELS = ["paper", "field", "battery"]


def varied_race(seed):
    rng = np.random.default_rng(seed)
    changes = {
        (car, lap, sector): {
            "top": rng.normal(0, 6),
            "brake": rng.normal(0, 20),
            "coast": rng.exponential(60),
        }
        for car in (1, 2, 3)
        for lap in range(1, 9)
        for sector in (1, 2, 3)
    }
    return toy_race(cars=(1, 2, 3), laps=8, hz=rng.choice([1, 4]), gap=0.8, changes=changes)


def cut(race, time):
    """Return the race as it was known at `time`, in the middle of a lap."""
    laps = race.laps[race.laps.LapStartTime < time].copy()
    for k, trap in enumerate(("SpeedI1", "SpeedI2", "SpeedFL"), start=1):
        later = laps[f"Sector{k}SessionTime"] > time
        laps.loc[later, [f"Sector{k}Time", f"Sector{k}SessionTime", trap]] = np.nan
    laps.loc[laps.Time > time, ["Time", "LapTime"]] = np.nan
    for name in ("PitInTime", "PitOutTime"):
        laps[name] = laps[name].where(laps[name] <= time)
    return dataclasses.replace(
        race,
        laps=laps.assign(TrackStatus=laps.TrackStatus.where(laps.Time.notna(), "")),
        car_data=race.car_data[race.car_data.SessionTime <= time],
        track_status=race.track_status[race.track_status.Time <= time],
    )


def assert_causal(race, time):
    """Hold every column of the observations, and of each model's beliefs."""
    tables = [ersight.observe(one) for one in (race, cut(race, time))]
    for whole, so_far in (tables, *([ersight.infer(one, model) for one in tables] for model in MODELS)):
        early = by_sector(whole).query("time <= @time")
        assert len(early)
        pd.testing.assert_frame_equal(by_sector(so_far).loc[early.index], early, rtol=0, atol=1e-9)


@given(seed=st.integers(0, 1000), seconds=st.floats(200, 800))
def test_cutting_a_race_short_changes_no_earlier_belief(seed, seconds):
    assert_causal(varied_race(seed).race(), START + seconds)


@pytest.mark.parametrize("share", [0.1, 0.35, 0.8])
def test_positions_teams_and_a_detection_line_bring_no_look_ahead(share):
    race = dataclasses.replace(short_race().race, event=Event(circuit="Monaco"))
    assert ersight.observe(race).gap_detection.count() > 3
    assert_causal(race, race.laps.Time.quantile(share) + 40.123)


@pytest.mark.parametrize("model", MODELS)
@given(seed=st.integers(0, 1000))
def test_beliefs_sum_to_one_whatever_the_order_of_rows(model, seed):
    toy = varied_race(seed)
    beliefs = ersight.infer(toy.race(), model)
    np.testing.assert_allclose(beliefs[MODE_COLUMNS].sum(axis=1), 1)
    table = ersight.observe(toy.race()).sample(frac=1, random_state=seed)
    toy.laps, toy.car_data = (part.sample(frac=1, random_state=seed) for part in (toy.laps, toy.car_data))
    pd.testing.assert_frame_equal(ersight.infer(toy.race(), model), beliefs)
    pd.testing.assert_frame_equal(ersight.infer(table, model), beliefs, check_dtype=False)


@pytest.mark.parametrize("name", ["2026-australia", "2026-china", "2026-japan", "2025-china"])
def test_real_races_are_covered_and_causal(real_data, name):
    race = ersight.read_race(real_data / "races" / name)
    table = ersight.observe(race)
    for model in MODELS:
        beliefs = ersight.infer(table, model)
        assert len(beliefs) == 3 * len(race.laps)
        assert beliefs.observed.mean() > 0.8
        assert np.isfinite(beliefs.filter(regex="^p_|^charge_|log_score")).all(axis=None)
    assert_causal(race, table.time.median() + 0.123)


@pytest.mark.parametrize("model", MODELS)
def test_an_observation_file_gives_the_beliefs_of_its_race(tmp_path, model):
    race = varied_race(0).race()
    ersight.observe(race, out=tmp_path / "table.csv")
    pd.testing.assert_frame_equal(ersight.infer(tmp_path / "table.csv", model), ersight.infer(race, model))


def test_a_skipped_row_is_an_unobserved_sector():
    table = ersight.synthetic_races(1, cars=1, laps=5)
    blank = table.copy()
    blank.loc[4, "dv_trap":"aero"] = np.nan
    beliefs = ersight.infer(table.drop(4), "paper")
    pd.testing.assert_frame_equal(beliefs, ersight.infer(blank, "paper"))
    assert (beliefs.observed[4], beliefs.log_score[4]) == (False, 0)


def test_netcdf_holds_all_forty_states(tmp_path):
    table = ersight.synthetic_races(1, cars=1, laps=5).iloc[:-2]
    beliefs = ersight.infer(table, "paper", out=tmp_path / "b.nc")
    smoothed = ersight.infer(table, "paper", smooth=True)
    with xr.open_dataset(tmp_path / "b.nc") as states:
        assert states.belief.shape == (4, 5, 3, 4, 2, 5)
        for name, expected in {"belief": beliefs, "smoothed": smoothed}.items():
            derate = (
                states[name].sel(mode="derate").sum(["override", "tyre"], skipna=False).to_numpy().ravel()
            )
            np.testing.assert_allclose(derate, [*expected.p_derate, np.nan, np.nan], atol=1e-12)


def test_the_states_in_a_netcdf_file_are_averaged_over_draws_like_its_table(tmp_path):
    race = ersight.simulate(cars=2, laps=6).race
    ersight.infer(race, "field", draws=3, out=tmp_path / "beliefs.nc")
    found = xr.load_dataset(tmp_path / "beliefs.nc")
    high = found["belief"].sel(mode="high").sum(["override", "tyre"])
    np.testing.assert_allclose(high, found["p_high"], atol=1e-12)
    assert np.abs(found["p_high"].to_numpy().ravel() - ersight.infer(race, "field")["p_high"]).max() > 1e-4
