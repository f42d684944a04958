import dataclasses
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import ersight
from ersight.analysis.agreement import densities_side_by_side
from ersight.analysis.calibration import crosscheck as checks
from ersight.data.progress import quietly
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.coordinates import Coordinates
from ersight.inference.fitting.nuts import Sampling
from ersight.model.factors.binned import Binned
from ersight.model.hmm import Spec
from ersight.model.presets import build
from ersight.model.stateless import without_states

program = pytest.importorskip("ersight.inference.crosscheck.program", exc_type=ImportError)
samplers = pytest.importorskip("ersight.inference.crosscheck.samplers", exc_type=ImportError)

PAPER = build(Spec("paper"))
SMALL = dataclasses.replace(PAPER, factors=PAPER.factors[-1:])


def awkward_race(seed, circuit):
    """Cars of unequal length, with values on edges, wild covariates and a hole in every column."""
    rng = np.random.default_rng(seed)
    table = ersight.synthetic_races(1, cars=3, laps=6, profiles=("balanced",), seed=seed).iloc[2:-4]
    table = table.drop(columns=["race", "profile", "mode", "override", "tyre", "trap"])
    choices = {
        "gap_ahead": [0.4, 1.0, 3.0, np.inf],
        "gap_behind": [0.4, 1.0, 3.0],
        "tyre_age": [1, 6, 15, 16, 28, 40],
        "pit_stop": [0, 0, 0, 0, 1],
        "zone": [0, 1, 1],
        "coarse": [0, 1],
        "fresh_tyres": [0, 1],
        "starved_seconds": [0.0, 0.3, 1.0, 9.0],
        "coasting_seconds": [-1.0, 0.0, 0.4, 2.0],
        "clip_fraction": [0.0, 0.05, 0.2, 0.75, 1.0],
        "idle_seconds": [0.0, 0.25, 1.0, 4.0],
        "gap_detection": [0.5, 1.0, np.inf],
        "unseen": [0.0, 0.0, 0.3, 1.0],
        "store_mj": [4.0, 3.0],
        "end_high_mj": [2.0, 3.0],
        "plan_high_mj": [1.0, 5.0],
    }
    table = table.assign(
        **{name: rng.choice(values, len(table)) for name, values in choices.items()},
        **{name: rng.normal(size=len(table)) for name in ("deployed_mj", "tow_mj", "wake", "stint_drift")},
        **{
            name: rng.normal(size=len(table))
            for name in ("net_mj", "spilt_mj", "corrected_mj", "starved_at_mj", "punch_kw")
        },
        **{name: rng.uniform(0, 2, len(table)) for name in ("end_low_mj", "need_mj", "plan_low_mj")},
        **{
            name: rng.uniform(0.2, 2, len(table))
            for name in ("deployed_scale", "dv_scale", "dt_scale", "net_sd_mj", "net_spread_mj")
        },
    )
    for name in table.columns.drop(["driver_number", "lap", "sector"]):
        table[name] = table[name].where(rng.random(len(table)) > 0.2)
    table["status"] = rng.choice(["clean", "clean", "neutralised"], len(table))
    table["team"] = table["driver_number"].map({1: "Red", 2: "Blue", 3: ""})
    return table.assign(circuit=circuit).reset_index(drop=True)


RACES = [awkward_race(0, "Monza"), awkward_race(1, "Spa")]


@pytest.fixture(autouse=True)
def few_points(monkeypatch):
    monkeypatch.setattr(checks, "POINTS", 2)


@pytest.mark.parametrize(
    "spec",
    [
        Spec("paper", override_transient=True),
        Spec("paper", "bivariate", circuits=("Suzuka", "Spa"), prior_strength=0.5),
        Spec("field"),
        Spec("field", "bivariate", circuits=("Spa",)),
        Spec("battery", "bivariate", circuits=("Spa",), teams=("Blue", "Green", "Red")),
    ],
    ids=str,
)
def test_log_densities_agree(spec):
    # Against the NumPy filter, which needs no compiling; other tests hold NumPyro equal to that.
    model = build(spec)
    ((point, theirs),) = program.log_densities(model, RACES, 1, 0)
    coordinates = Coordinates(model.priors)
    likelihood = Evidence.of(model, RACES).filter(point).log_score.sum()
    assert coordinates.log_prior(coordinates.flatten(point)) + likelihood == pytest.approx(theirs, abs=1e-8)


@pytest.mark.parametrize(("nudge", "result"), [(0.0, "agree"), (1e-9, "disagree")])
def test_a_value_on_the_wrong_side_of_an_edge_is_caught(monkeypatch, nudge, result):
    right = Binned.bins
    monkeypatch.setattr(
        Binned, "bins", lambda self, rows: right(self, {self.column: rows[self.column] - nudge})
    )
    assert set(checks.compare_densities(SMALL, RACES, 0)["result"]) == {result}


def test_a_model_without_a_pymc_version_is_refused():
    with pytest.raises(ersight.InputError, match="no PyMC version"):
        checks.compare_densities(without_states(PAPER, lagged=False), RACES, 0)


def test_pymc_samples_a_posterior_with_a_closed_form():
    # Every car starts in the high mode, so first sectors alone update one Dirichlet row by counting.
    starts = pd.DataFrame({"driver_number": range(30), "lap": 1, "sector": 1, "clip_fraction": 0.6})
    precision = jax.config.jax_enable_x64
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        found = samplers.sample_pymc(SMALL, [starts], Sampling(1, 50, 200), 0, quietly)
    counts = SMALL.priors["clip_fraction"].concentration[0] + 30 * np.eye(6)[4]
    assert found.draws["clip_fraction"][0, :, 0].mean(axis=0) == pytest.approx(
        counts / counts.sum(), abs=0.02
    )
    assert 0 < found.seconds_compiled < found.seconds
    assert jax.config.jax_enable_x64 == precision


def test_a_callers_passing_precision_is_not_made_to_last():
    precision = jax.config.jax_enable_x64
    with jax.enable_x64(not precision), samplers._double_precision():
        pass
    assert jax.config.jax_enable_x64 == precision


def independent_draws(seed, draws, shift=0.0):
    """Stand in for a sampler; `shift` moves p_deploy by that many standard deviations."""
    coordinates = Coordinates(SMALL.priors)
    noise = np.random.default_rng(seed).standard_normal((4, draws, coordinates.size))
    noise[..., coordinates.places({"p_deploy"})] += shift
    return samplers.Run(coordinates.params(coordinates.flatten(SMALL.params, 0.1) + 0.3 * noise), 0, 2.0, 1.0)


@pytest.mark.parametrize(
    ("draws", "shift", "status", "words"),
    [(500, 0.0, 0, "PyMC agree"), (500, 0.3, 1, "in p_deploy"), (20, 0.3, 3, "Raise --draws")],
)
def test_the_command_gives_its_verdict_as_a_status(run, tmp_path, monkeypatch, draws, shift, status, words):
    same = densities_side_by_side([1.0], [1.0])
    monkeypatch.setattr("ersight.api.crosscheck.compare_densities", lambda *_: same)
    monkeypatch.setattr("ersight.api.crosscheck.load_model", lambda _: SMALL)
    monkeypatch.setattr(samplers, "sample_numpyro", lambda *_: independent_draws(0, draws))
    monkeypatch.setattr(samplers, "sample_pymc", lambda *_: independent_draws(1, draws, shift))
    RACES[0].to_csv(tmp_path / "race.csv", index=False)
    code, out, _ = run("crosscheck", tmp_path / "race.csv", "--model", "paper", "--out", tmp_path / "out")
    assert (code, words in out) == (status, True)
    table = pd.read_csv(tmp_path / "out" / "crosscheck.csv")
    assert list(table.query("result == 'disagree'")["quantity"]) == ["p_deploy"] * (status == 1)
    assert words in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_subset_takes_from_each_race_in_turn():
    chosen = checks.subset(PAPER, RACES, cars=3, laps=2)
    assert [stint["circuit"].iloc[0] for stint in chosen] == ["Monza", "Spa", "Monza"]
    assert all(stint["lap"].nunique() == 2 for stint in chosen)
    with pytest.raises(ersight.InputError, match="No sector is observed"):
        checks.subset(PAPER, [RACES[0][["driver_number", "lap", "sector"]]], cars=3, laps=2)


def test_without_pymc_one_line_gives_the_install_command(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymc", None)
    code, _, err = run("crosscheck", tmp_path, "--out", tmp_path / "out")
    assert (code, err.count("\n")) == (2, 1)
    assert "pip install 'ersight[crosscheck]'" in err
