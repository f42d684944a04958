import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.calibration.findings import BY_TEAM, EVERYONE, WORTH, Findings
from ersight.analysis.calibration.summary import with_mixture
from ersight.analysis.calibration.verdict import findings_lines
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.arviz_compat import _arviz
from ersight.inference.fitting.fit import with_teams
from ersight.model.charge import TRAITS
from ersight.model.presets import build
from ersight.pages.reports.findings import findings_by_race


@pytest.fixture(scope="module")
def race():
    table = ersight.observe(ersight.simulate(cars=4, laps=9, seed=1, safety_car=False).race)
    return table.assign(team=table.team.replace({"Team 01": "<b>Red</b>"}))


def findings_at(model, race, **changed):
    params = with_mixture(model.params | changed)
    return Findings.of(model, [race])(params, params["mode_move"])


def test_a_posterior_of_the_battery_works_in_arviz_and_agrees_with_its_report(race, tmp_path):
    fit = ersight.calibrate(race, method="nuts", warmup=20, draws=30, out=tmp_path)
    seen = race[ersight.infer(race).observed]
    with _arviz() as az:
        data = az.from_netcdf(tmp_path / "posterior.nc")
        assert np.isfinite(np.asarray(az.loo(data, pointwise=True).pareto_k)).sum() == len(seen)
    assert data.posterior["attack_mj"].dims == data.prior["attack_mj"].dims == ("chain", "draw", "team")
    assert list(data.posterior["team"].values) == ["<b>Red</b>", "Team 02"]
    np.testing.assert_array_equal(data.observed_data["deployed_mj"], seen.ledger_deployed_mj)
    for group in (data.posterior_predictive, data.prior_predictive):
        assert group["deployed_mj"].shape == (1, 20, len(seen))
    for name in ("driver", "lap", "sector"):
        assert data.log_likelihood[name].values.tolist() == seen[name].tolist()

    draw = {name: data.posterior[name].values[1, 7] for name in fit.model.priors}
    scores = Evidence.of(fit.model, [race]).beliefs(draw).log_score[seen.index]
    np.testing.assert_allclose(data.log_likelihood["race"].values[1, 7], scores, atol=1e-4)

    summary, page = pd.read_csv(tmp_path / "summary.csv"), (tmp_path / "report.html").read_text()
    assert f"moved {(summary.rests_on == 'data').sum()} of {len(summary)} " in page
    headings = (
        "Can the computation be trusted?",
        "Does the model fit?",
        "Findings",
        "How much the priors matter",
    )
    assert sorted(headings, key=lambda heading: page.index(f"<h2>{heading}")) == list(headings)
    assert "<b>Red" not in page
    assert ersight.load_model(tmp_path).spec.teams == ("<b>Red</b>", "Team 02")
    spread = ersight.infer(race, tmp_path, draws=5)
    assert (spread.charge_mj.between(spread.charge_low, spread.charge_high)).all()


@pytest.mark.parametrize(
    ("trait", "finding"),
    list(zip(("plan", "steering", "attacking", "defending", "emptying"), BY_TEAM, strict=True)),
)
def test_each_trait_raises_its_own_finding(race, trait, finding):
    model = build(with_teams(ersight.load_model().spec, [race]))
    shift = np.zeros_like(model.params["team_shift"])
    shift[TRAITS.index(trait), 0] = 2
    usual, found = (findings_at(model, race, team_shift=s)[finding] for s in (0 * shift, shift))
    assert found[0] > usual[0] > found[1]


@pytest.mark.parametrize(("trait", "finding"), [("attacking", "attack_mj"), ("defending", "defend_mj")])
def test_a_team_that_only_spends_more_everywhere_does_not_show_as_fighting(race, trait, finding):
    model = build(with_teams(ersight.load_model().spec, [race]))

    def found(shifted, **params):
        shift = np.zeros_like(model.params["team_shift"])
        shift[TRAITS.index(shifted)] = 2, -2
        return findings_at(model, race, **params, team_shift=shift)[finding]

    assert found("spending", p_burn=np.full(3, 0.5)) == pytest.approx([0, 0], abs=1e-12)
    # Where the whole field fights, spending more everywhere must still do little to set a team apart.
    assert np.ptp(found("spending")) < 0.1 * np.ptp(found(trait))


def test_a_race_without_teams_pools_everyone(race):
    bare = race.drop(columns="team")
    model = build(with_teams(ersight.load_model().spec, [bare]))
    findings = Findings.of(model, [bare])
    assert findings.axes["attack_mj"] == {"team": (EVERYONE,)}
    middle = (bare.groupby("sector")[["plan_low_mj", "plan_high_mj"]].median()).to_numpy().mean()
    assert findings_at(model, bare, plan=np.array(0.0))["planned_charge_mj"] == pytest.approx([middle])


def test_teams_are_ranked_only_where_their_intervals_part():
    rows = {f"{name}[{team}]": (0.5, 0.1, 0.9, "prior") for name in BY_TEAM for team in "AB"}
    rows |= {"attack_mj[A]": (0.3, 0.25, 0.35, "data"), "attack_mj[B]": (0.1, 0.05, 0.15, "data")}
    rows |= {"defend_mj[A]": (0.3, 0.1, 0.5, "data"), WORTH: (0.2, 0.1, 0.3, "data")}
    rows |= {f"empty_share[{team}]": (0.1, 0.05, 0.15, "data") for team in "AB"}
    summary = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high", "rests_on"])
    _, planned, _, attack, defend, empty = findings_lines(summary)
    assert planned.endswith(": not identified.")
    assert attack.endswith("from 0.100 (0.050 to 0.150) for B to 0.300 (0.250 to 0.350) for A.")
    assert defend.endswith("about 0.300 (0.100 to 0.500) for A. For 1 of 2 teams it is still the prior.")
    assert empty.endswith("The order of the teams is not identified.")
    history = pd.concat([summary.assign(races=k) for k in (1, 2)]).reset_index(names="parameter")
    assert [section.heading for section in findings_by_race(history)] == ["Findings", "Findings race by race"]
