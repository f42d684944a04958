import json

import pandas as pd
import pytest
import xarray as xr

import ersight
from ersight.analysis.calibration.uncertainty import headline
from ersight.analysis.metrics import likeliest_mode, score_modes
from ersight.api.observe import observe_all


@pytest.fixture
def table(tmp_path):
    ersight.synthetic_races(1, cars=1, laps=20).to_csv(tmp_path / "race.csv", index=False)
    return tmp_path / "race.csv"


def test_a_short_nuts_fit_writes_everything_and_owns_up(run, table, tmp_path):
    out = tmp_path / "model"
    short = ("--chains", 2, "--warmup", 30, "--draws", 50)
    status, output, _ = run("calibrate", table, "--model", "paper", "--method", "nuts", *short, "--out", out)
    assert status == 0
    assert "Do not trust this fit yet" in output
    assert "bulk ESS" in output
    page = (out / "report.html").read_text()
    assert page.index("Do not trust") < page.index("Rank plots") < page.index("Does the model fit?")
    with xr.open_dataset(out / "posterior.nc", group="posterior") as posterior:
        assert posterior.burn.dims == ("chain", "draw", "from_mode", "to_mode")
        assert not posterior.burn.sel(from_mode="derate", to_mode="high").any()
        assert posterior.burn.sel(from_mode="high", to_mode="high").std() > 0.01
    beliefs = ersight.infer(table, out, draws=20)
    assert (beliefs.p_high_low <= beliefs.p_high_high).all()
    assert (beliefs.p_high_high - beliefs.p_high_low).max() > 0.1
    assert beliefs.p_high.corr(ersight.infer(table, out).p_high) > 0.98

    assert run("calibrate", table, "--model", out, "--out", out)[0] == 0
    assert sorted(path.name for path in out.iterdir()) == ["model.json", "report.html", "summary.csv"]


def test_an_interrupted_fit_leaves_the_previous_folder_whole(table, tmp_path):
    out = tmp_path / "model"
    ersight.calibrate(table, "paper", out=out)
    before = {path.name: path.read_bytes() for path in out.iterdir()}

    def interrupt(task, done, total):
        if task.startswith("Diagnosing"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ersight.calibrate(table, "paper", prior_strength=3, out=out, progress=interrupt)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
    assert json.loads(before["model.json"])["made"]["data"][0]["name"] == "race.csv"


def test_a_race_counts_once_however_it_comes_back(table):
    once = ersight.calibrate(table, "paper")
    again = ersight.calibrate([table, pd.read_csv(table)], once)
    assert len(again.model.made["data"]) == 1
    assert again.model.made["log_posterior"] == pytest.approx(once.model.made["log_posterior"], abs=0.02)


def test_the_prior_strength_holds_the_fit_to_the_preset(table):
    moved = [
        (ersight.calibrate(table, "paper", prior_strength=k).summary.rests_on == "data").sum()
        for k in (1, 1e4)
    ]
    shift = ersight.calibrate(table, "paper", prior_strength=1e4).summary.eval("estimate - prior").abs().max()
    assert moved[0] > moved[1]
    assert shift < 1e-3


def test_compare_finds_a_correlation(run, tmp_path):
    ersight.synthetic_races(1, cars=2, correlation=-0.6, seed=1).to_csv(tmp_path / "race.csv", index=False)
    status, output, _ = run("compare", tmp_path / "race.csv", "--out", tmp_path)
    ranked = pd.read_csv(tmp_path / "comparison.csv").set_index("model")
    assert status == 0
    assert ranked.index.tolist()[:2] == ["bivariate", "independent"]
    assert set(ranked.index[2:]) == {"one-state", "autoregressive"}
    assert ranked.elpd_diff.tolist() == pytest.approx((ranked.elpd.max() - ranked.elpd).tolist())
    assert ranked.elpd_diff["independent"] > 4 * ranked.dse["independent"] > 0
    assert "Bivariate predicts better than independent" in output


def test_compare_claims_no_win_on_independent_data():
    ranked = ersight.compare(ersight.synthetic_races(1, cars=2, seed=1))
    assert not ranked.attrs["verdict"][0].startswith("Bivariate predicts better")
    assert all(abs(row["estimate"]) < 0.2 for row in ranked.attrs["correlations"])


def test_intervals_shrink_race_by_race(tmp_path):
    races = [ersight.synthetic_races(1, cars=1, laps=20, seed=seed) for seed in (0, 1)]
    history = ersight.uncertainty(races, "paper", out=tmp_path)
    width = history[history.parameter.str.startswith("clip_fraction[high | <")].eval("high - low").tolist()
    assert width[1] == pytest.approx(0.75 * width[0], rel=0.12)
    assert "How parameters drift" in (tmp_path / "report.html").read_text()


def test_of_two_copies_of_a_race_the_fuller_counts(table):
    timing = pd.read_csv(table)[["driver_number", "lap", "sector", "dt_sector"]]
    (kept,) = observe_all([timing, table])
    assert "clip_fraction" in kept


def test_a_policy_folder_is_not_overwritten(table, tmp_path):
    (tmp_path / "policy.json").write_text("{}")
    with pytest.raises(ersight.InputError, match="holds a policy"):
        ersight.calibrate(table, "paper", out=tmp_path)


@pytest.mark.parametrize("analysis", ["calibrate", "compare", "uncertainty", "reproduce"])
def test_an_unusable_output_is_found_before_the_work(analysis, table):
    sources = () if analysis == "reproduce" else (table,)
    with pytest.raises(ersight.InputError, match="is a file"):
        getattr(ersight, analysis)(*sources, out=table, progress=lambda task, *_: pytest.fail(task))


def test_a_sector_without_a_truth_is_not_scored_as_wrong(table):
    beliefs = ersight.infer(table, "paper")
    truth = beliefs.assign(mode=likeliest_mode(beliefs).where(beliefs.lap <= 10, ""))
    assert score_modes(beliefs, truth)[:2] == (1.0, 1.0)


def test_the_headline_gives_no_width_where_nothing_moved():
    history = pd.DataFrame({"races": [1, 1], "rests_on": "prior"})
    assert headline(history) == "After race 1, the data has moved 0 of 2 quantities."
