import dataclasses

import numpy as np
import pytest
from scipy import stats

import ersight
from ersight.analysis.metrics import likeliest_mode, score_modes
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.model.hmm import Spec
from ersight.model.presets import build
from studies.validation import checks


@pytest.fixture(scope="module")
def simulation():
    return ersight.simulate(cars=10, seed=11, laps=30)


@pytest.fixture(scope="module")
def real(real_data):
    names = ("2026-australia", "2026-china", "2026-japan", "2025-china")
    tables = {name: ersight.observe(real_data / "races" / name) for name in names}
    return {name: checks.plausibility(table, ersight.infer(table, "field")) for name, table in tables.items()}


def test_with_timing_only_it_is_less_sure(simulation):
    timed = dataclasses.replace(simulation.race, car_data=simulation.race.car_data[:0])
    full, timing = (
        score_modes(ersight.infer(race, "field"), simulation.truth) for race in (simulation.race, timed)
    )
    assert timing.observed >= 0.80
    assert timing.confidence < full.confidence - 0.1
    assert timing.confidence < timing.accuracy + 0.1


def test_three_times_the_swings_give_the_same_modes(simulation):
    table = ersight.observe(simulation.race).assign(starved_seconds=0.0)
    tripled = table.assign(**{name: 3 * table[name] for name in ("deployed_mj", "tow_mj", "deployed_scale")})
    assert (
        likeliest_mode(ersight.infer(tripled, "field")) == likeliest_mode(ersight.infer(table, "field"))
    ).all()


def test_the_year_plays_no_part(simulation):
    old = dataclasses.replace(
        simulation.race, event=dataclasses.replace(simulation.event, year=2019, circuit="x")
    )
    assert ersight.infer(old, "field")[MODE_COLUMNS].equals(
        ersight.infer(simulation.race, "field")[MODE_COLUMNS]
    )


def test_a_stint_that_keeps_losing_pace_wears_the_tyres(simulation):
    table = ersight.observe(simulation.race).assign(tyre_age=30.0, pit_stop=0)
    fading = table.assign(dt_sector=table.dt_sector + 0.3, stint_drift=1.0)
    assert ersight.infer(fading, "field").p_cliff.mean() > ersight.infer(table, "field").p_cliff.mean() + 0.2


def test_the_negative_control(real):
    assert real["2025-china"]["derate"] <= 0.02
    assert real["2026-china"]["derate"] >= 3 * real["2025-china"]["derate"]


def test_real_races_are_plausible(real):
    for found in real.values():
        assert max(found["largest mode"], found["most often likeliest"]) <= 0.85
        assert found["cliff"] < 0.10
        assert found["early cliff"] < 0.02
        assert found["override gain"] >= 0.3


def test_the_sample_rate_changes_little(real_data):
    assert min(checks.rate_agreement(ersight.read_race(real_data / "races" / "2026-japan"), "field")) >= 0.80


def test_a_continuous_factor_is_a_student_t_in_the_observables_units():
    model = build(Spec("field"))
    factor = next(one for one in model.factors if one.column == "deployed_mj")
    columns = {
        "deployed_mj": np.array([0.7, np.nan]),
        "deployed_scale": np.full(2, 0.5),
        "tow_mj": np.ones(2),
    }
    got = factor.log_density(model.params, factor.prepare(columns), np)[:, 0, 0]
    high, harvest, derate = model.params["deployed_gap"]
    centre = 0.5 * np.array([high, 0, -harvest, -derate]) + model.params["deployed_slope"][1]
    np.testing.assert_allclose(
        got[:, 0], stats.t.logpdf(0.7, 4, centre, 0.5 * model.params["deployed_spread"])
    )
    assert not got[:, 1].any()


def test_the_papers_correlated_pair_is_the_bivariate_normal():
    model = build(Spec("paper", "bivariate"))
    params = model.params | {"correlation": np.array([0.1, -0.6, 0.3, 0.5])}
    pair = [one for one in model.factors if one.column in ("dv_trap", "dt_sector")]
    columns = {"dv_trap": np.array([2.0, np.nan, 2.0]), "dt_sector": np.array([0.3, 0.3, np.nan])}
    both, time, speed = sum(one.log_density(params, one.prepare(columns), np) for one in pair)[1, 0, 3]
    covariance = -0.6 * 1.5 * 0.2
    assert both == pytest.approx(
        stats.multivariate_normal.logpdf([2, 0.3], [1, 0.5], [[2.25, covariance], [covariance, 0.04]])
    )
    assert (time, speed) == pytest.approx((stats.norm.logpdf(0.3, 0.5, 0.2), stats.norm.logpdf(2, 1, 1.5)))
