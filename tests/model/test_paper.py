"""The preset against the paper's tables, typed in again and worked through state by state."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ersight
from ersight.analysis.metrics import score_modes

STATES = list(itertools.product(range(4), range(2), range(5)))
BURN = [[0.6, 0.35, 0.03, 0.02], [0.05, 0.55, 0.25, 0.15], [0, 0.25, 0.5, 0.25], [0, 0.05, 0.15, 0.8]]
HARVEST = [[0.95, 0.05, 0, 0], [0.6, 0.35, 0.03, 0.02], [0.3, 0.55, 0.15, 0], [0, 0.45, 0.3, 0.25]]
EDGES = {
    "dv_trap": [-np.inf, -8, -4, -1, 1, 3, 5, 8, np.inf],
    "dt_sector": [-np.inf, -0.6, -0.2, 0.2, 0.6, 1, 1.5, np.inf],
    "db_brake": [-np.inf, -8, -3, 3, 10, np.inf],
    "speed_var": [-np.inf, 0.06, 0.12, 0.18, 0.24, np.inf],
    "clip_fraction": [0, 0.05, 0.15, 0.3, 0.5, 0.75, 1],
}


def emission(row, active=False):
    e, m, tau = np.array(STATES).T
    pick = np.take
    moments = {
        "dv_trap": (pick([4, 1, -2, -1.5], e) - 0.5 * (e == 0) * m, 1.5),
        "dt_sector": (
            pick([-0.3, 0, 0.4, 0.3], e) + pick([0, 0.1, 0.25, 0.5, 0.9], tau) * pick([0.6, 1, 1.3, 1.2], e),
            pick([0.15, 0.15, 0.15, 0.2, 0.28], tau),
        ),
        "db_brake": (pick([8, 0, -10, -5], e) + pick([0, 3, 8, 15, 24], tau), pick([8, 8, 9, 10, 12], tau)),
        "speed_var": (pick([0.05, 0.1, 0.2, 0.22], e) + 0.02 * m, 0.02),
        "clip_fraction": (pick([0.05, 0.15, 0.08, 0.55], e), pick([0.04, 0.08, 0.05, 0.18], e)),
    }
    if active:
        moments |= {"dv_trap": (7, 1), "dt_sector": (-0.65, 0.1), "speed_var": (0.03, 0.01)}
    p = np.ones(40)
    for name, (mean, sd) in moments.items():
        if not np.isnan(row[name]):
            edges, mean = EDGES[name], mean + 4 * (name == "dv_trap" and row["aero"] == 1)
            k = np.digitize(row[name], edges[1:-1])
            cdf = [stats.norm.cdf(edge, mean, sd) for edge in (edges[k], edges[k + 1], edges[0], edges[-1])]
            p *= (cdf[1] - cdf[0]) / (cdf[3] - cdf[2])
    if row["zone"] and not np.isnan(row["aero"]):
        p *= stats.bernoulli.pmf(row["aero"], pick([0.85, 0.7, 0.8, 0.82], e))
    return p


def transition(gap, stop):
    earn = 0.25 if np.isnan(gap) else float(gap < 1)
    keep = np.array([23 / 24, 20 / 21, 14 / 15, 14 / 15, 1])
    tyre = np.tile([1, 0, 0, 0, 0], (5, 1)) if stop else np.diag(keep) + np.diag(1 - keep[:-1], 1)
    mode = 0.55 * np.array(BURN) + 0.45 * np.array(HARVEST)
    return np.kron(np.kron(mode, [[0.4, 0.6], [earn, 1 - earn]]), tyre)


@pytest.mark.parametrize("transient", [False, True])
def test_beliefs_equal_a_plain_implementation(transient):
    rng = np.random.default_rng(1)
    table = ersight.synthetic_races(1, cars=1, laps=25, profiles=("balanced",), seed=3)
    for name in (*EDGES, "aero"):
        table[name] = table[name].mask(rng.random(len(table)) < 0.15)
    table.loc[5, "dv_trap"] = 3.0
    table["gap_ahead"] = rng.choice([0.4, 1.0, np.inf, np.nan], len(table))
    table["pit_stop"] = 1 * (table.index == 70)
    table.loc[70:, ["dt_sector", "db_brake"]] = np.nan
    beliefs = ersight.infer(table, ersight.load_model("paper", override_transient=transient))

    e, m, tau = np.array(STATES).T
    spends = (m[:, None] == 0) & (m == 1) & transient
    belief, rows = np.eye(40)[0], table.to_dict("records")
    for k, row in enumerate(rows):
        move = transition(rows[k - 1]["gap_ahead"], row["pit_stop"]) if k else np.eye(40)
        joint = belief @ (move * np.where(spends, emission(row, active=True), emission(row)))
        belief, got = joint / joint.sum(), beliefs.iloc[k]
        expected = [
            *np.bincount(e, belief),
            belief[m == 0].sum(),
            belief[tau == 4].sum(),
            np.log(joint.sum()),
        ]
        names = ["p_high", "p_medium", "p_harvest", "p_derate", "p_override", "p_cliff", "log_score"]
        assert got[names].tolist() == pytest.approx(expected, abs=1e-7)
        assert got.trap == (expected[2] > 0.5 and row["aero"] == 1 and row["zone"] == 1)


@pytest.mark.parametrize("zone", [False, True])
def test_the_full_emission_matrices(zone):
    matrix = ersight.emission_matrix("paper", zone=zone)
    assert matrix.shape == (40, 16_800)
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-12)
    row = {"dv_trap": 2, "dt_sector": 0, "db_brake": 4, "speed_var": 0.1, "clip_fraction": 0.1}
    got = matrix.reshape(40, 8, 7, 5, 5, 2, 6)[:, 4, 2, 3, 1, int(zone), 1]
    np.testing.assert_allclose(got, emission(row | {"zone": zone, "aero": int(zone)}), rtol=1e-6)


def test_accuracy_on_the_papers_synthetic_races():
    races = ersight.synthetic_races()
    assert len(races) == 20_880
    assert 0.96 <= score_modes(ersight.infer(races, "paper"), races).accuracy <= 0.98


def test_the_profiles_burn_as_much_as_they_should():
    races = ersight.synthetic_races()
    follows_high = races[races.groupby("driver_number")["mode"].shift() == "high"]
    stays = (follows_high["mode"] == "high").groupby(follows_high.profile).mean()
    for profile, p_burn in {"aggressive": 0.75, "conservative": 0.35, "balanced": 0.55}.items():
        assert stays[profile] == pytest.approx(0.6 * p_burn + 0.95 * (1 - p_burn), abs=0.03)


def test_impossible_observations_leave_finite_beliefs():
    table = pd.DataFrame({"driver_number": 1, "lap": 1, "sector": [1, 2, 3], "zone": 0, "aero": 1})
    beliefs = ersight.infer(table.assign(dv_trap=-99, dt_sector=9, speed_var=5000, clip_fraction=1), "paper")
    assert np.isfinite(beliefs.filter(regex="^p_|log_score")).all(axis=None)
    assert beliefs.log_score.max() < -600
    assert beliefs.p_high[0] == 1
