from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ersight
from ersight.analysis.engines.design import design_of
from ersight.analysis.engines.findings import chances_ahead, findings
from ersight.analysis.engines.fit import SAMPLING, fit_engines
from ersight.analysis.engines.readings import FAST_PLATEAUS, QUALIFYING_BALANCE, SLOW_PLATEAUS, Readings
from ersight.api import engines as api
from ersight.data.race import Event
from ersight.pages.document import write_document
from ersight.pages.reports.engines import ranking_sections
from tests.browser import MARKUP, PHONE, needs_browser, opened
from tests.lone_laps import drive, hard_lap, write_laps

TRUTH = pd.DataFrame(
    [("A", "Strong", 15, 0.0), ("B", "Strong", 15, 0.08), ("C", "Weak", -25, 0.0), (MARKUP, "", -5, -0.08)],
    columns=["team", "maker", "power_kw", "drag"],
).set_index("team")
MAKERS = dict(TRUTH["maker"])
LEVERS_KW = {QUALIFYING_BALANCE: 200.0, SLOW_PLATEAUS: 100.0, FAST_PLATEAUS: 350.0}
CIRCUITS = ("Melbourne", "Shanghai", "Suzuka", "Miami")


def session(circuit, rng):
    """Return readings with a level of their own. The weak maker gains 4 kW an event."""
    gain_kw = 4 * (CIRCUITS.index(circuit) - 1.5) * (TRUTH["maker"] == "Weak")
    tables = [
        TRUTH.assign(driver=f"{car}", method=method, drag_kw=lever, wake_kw=0.0, error_kw=3.0, grip_share=0.0)
        .assign(power_kw=TRUTH["power_kw"] + gain_kw - lever * TRUTH["drag"] + level + rng.normal(0, 2, 4))
        .drop(columns=["maker", "drag"])
        for (method, lever), level in zip(LEVERS_KW.items(), rng.normal(0, 10, 3), strict=True)
        for car in (1, 2)
    ]
    return Readings(circuit, Event(2026, circuit=circuit), pd.concat(tables).reset_index())


@pytest.fixture(scope="module")
def fit():
    """A fit to events that are given out of order, in one of which a lap of A's is 200 kW out."""
    rng = np.random.default_rng(0)
    sessions = [session(circuit, rng) for circuit in reversed(CIRCUITS)]
    sessions[0].table.loc[[0, 8, 16], "power_kw"] -= 200
    return fit_engines(design_of(sessions, MAKERS), replace(SAMPLING, chains=2, warmup=200, draws=200))


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    api.conclude(fit, folder := tmp_path_factory.mktemp("engines"))
    return folder


def test_power_is_parted_from_drag_and_a_faulty_lap_is_ignored(folder):
    found = pd.read_csv(folder / "engines.csv", keep_default_na=False).set_index("team")
    assert list(found.columns[:4]) == ["maker", "power_kw", "power_low", "power_high"]
    assert found["power_kw"].is_monotonic_decreasing
    found = found.loc[TRUTH.index]
    assert dict(found["maker"]) == MAKERS
    # The balances alone would put B and the last team 16 kW out.
    assert (found["power_kw"] - TRUTH["power_kw"]).abs().max() < 9
    assert TRUTH["power_kw"].between(found["power_low"], found["power_high"]).all()
    assert (found["drag"] - TRUTH["drag"]).abs().max() < 0.04


def test_the_drift_follows_the_calendar(fit):
    weak_kw = fit.posterior["event_maker_kw"].sel(maker="Weak").mean(("chain", "draw")).to_series()
    assert tuple(weak_kw.index) == CIRCUITS
    assert weak_kw.is_monotonic_increasing
    assert weak_kw.iloc[-1] - weak_kw.iloc[0] > 3


def test_the_headline_claims_no_more_than_the_chances(fit):
    assert chances_ahead(fit).loc["Strong", "Weak"] > 0.99
    noise = np.random.default_rng(0).normal(size=fit.draws["maker_kw"].shape)

    def headline(strong_kw, weak_kw):
        means = [{"Strong": strong_kw, "Weak": weak_kw}.get(name, 0) for name in fit.posterior.maker.values]
        return findings(replace(fit, draws={**fit.draws, "maker_kw": noise + means}))[0]

    assert headline(9, -9) == "Strong has the strongest engine, and Weak has the weakest."
    assert headline(1, -9) == "Strong may have the strongest engine, and Weak has the weakest."
    assert headline(9, -1) == "Strong has the strongest engine, and Weak may have the weakest."
    assert "does not tell" in headline(0, 0)


def test_the_posterior_opens_in_arviz(folder):
    import arviz

    opened_again = arviz.from_netcdf(str(folder / "posterior.nc"))
    assert opened_again.posterior["power_kw"].dims == ("chain", "draw", "team")
    assert opened_again.sample_stats["diverging"].shape == (2, 200)
    assert len(arviz.summary(opened_again, var_names=["maker_kw"])) == 3


def test_each_reading_has_its_log_likelihood_and_the_faulty_ones_are_unlikely(fit):
    found, table = fit.as_arviz().log_likelihood["reading_kw"], fit.design.table
    assert found.dims == ("chain", "draw", "reading")
    # No reading can be likelier than the peak of its Student's t.
    scale_kw = fit.draws["noise"][..., fit.design.method] * table["error_kw"].to_numpy()
    assert (found <= stats.t.logpdf(0, 4, scale=scale_kw) + 1e-9).all()
    assert ((found.mean(("chain", "draw")) < -10).to_numpy() == (table["power_kw"] < -120)).all()


@needs_browser
def test_the_report_leads_with_the_teams_keeps_names_as_text_and_fits_a_phone(fit, folder):
    with opened(folder / "report.html") as (page, faults):
        assert page.locator("h2").all_text_contents()[1:6] == [
            *("The teams against the field", "The makers against the field", "Power against drag"),
            *("The drift by event", "Who is ahead of whom"),
        ]
        assert MARKUP in page.locator(".figure .ytick").all_text_contents()
        assert page.evaluate("window.ran") is None
        short = replace(fit.design, teams=list("ABCD"), makers=list("XYZ"))
        write_document(folder / "short.html", "", [""], ranking_sections(replace(fit, design=short)))
        page.set_viewport_size(PHONE)
        page.goto((folder / "short.html").as_uri())
        assert page.locator(".main-svg").first.bounding_box()["width"] <= PHONE["width"]
        assert faults == []


def test_a_team_that_stands_alone_is_not_taken_for_the_maker_of_its_name():
    design = design_of([session("Miami", np.random.default_rng(0))], {"B": "A"})
    assert len(design.makers) == len(design.teams)


def test_only_2026_has_known_makers_and_a_callers_own_may_be_spelled_freely():
    now = session("Miami", np.random.default_rng(0))
    assert api.makers_for([now])["Alpine"] == "Mercedes"
    assert api.makers_for([now], False) == api.makers_for([replace(now, event=Event(2025))]) == {}
    assert api.makers_for([now], {"Haas": "Toyota", "A": None}) == {"Haas F1 Team": "Toyota"}


def test_pymc_has_the_same_density_and_would_show_another(fit):
    checks = pytest.importorskip("ersight.analysis.engines.crosscheck", exc_type=ImportError)
    design = replace(
        fit.design, table=fit.design.table.assign(wake_kw=lambda table: table.index % 7, grip_share=0.3)
    )
    restated = checks.pymc_engines(design)
    assert set(checks.compare_densities(design, restated, 0)["result"]) == {"agree"}
    swapped = replace(design, maker_of_team=design.maker_of_team[::-1])
    assert set(checks.compare_densities(swapped, restated, 0)["result"]) == {"disagree"}


def test_the_command_says_when_it_has_too_few_draws_to_trust_or_to_check(run, tmp_path):
    pytest.importorskip("pymc")
    laps, out = write_laps(tmp_path / "q", ALO=hard_lap(engine_kw=330), VER=hard_lap()), tmp_path / "out"
    options = "--no-makers", "--crosscheck", "--warmup", 20, "--draws", 10
    status, output, errors = run("engines", laps, laps, *options, "--out", out)
    assert (status, output.splitlines()[0]) == (3, "Do not trust this fit yet.")
    assert "counts once" in errors
    table = pd.read_csv(out / "engines.csv")
    assert (list(table["team"]), table["maker"].count()) == (["Red Bull Racing", "Aston Martin"], 0)
    results = pd.read_csv(out / "crosscheck.csv").groupby("check")["result"].agg(set)
    assert dict(results) == {"log density": {"agree"}, "posterior mean": {"inconclusive"}}


def test_mistakes_are_named_and_nothing_is_written(run, tmp_path):
    lap, out = drive(), tmp_path / "out"
    mates = write_laps(tmp_path / "mates", NOR=lap, PIA=lap)
    assert "by two teams or more" in run("engines", mates, "--out", out)[2]
    old = drive(date="2025-04-05 06:00")
    seasons = (
        write_laps(tmp_path / "new", NOR=lap, VER=lap),
        write_laps(tmp_path / "old", NOR=old, VER=old),
    )
    with pytest.raises(ersight.InputError, match="from 2025 and 2026"):
        ersight.engines(seasons, out=out)
    assert not out.exists()
    (mates / "report.html").write_text("mine")
    status, _, errors = run("engines", seasons[0], "--out", mates)
    assert (status, "would be lost" in errors, (mates / "report.html").read_text()) == (2, True, "mine")
