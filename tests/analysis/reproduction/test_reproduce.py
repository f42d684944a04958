import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ersight
from ersight.analysis.reproduction import experiments


def test_reproduce_writes_every_table(run, tmp_path):
    assert run("reproduce", "--seeds", 2, "--out", tmp_path)[0] == 0
    metrics = pd.read_csv(tmp_path / "metrics.csv").set_index("metric")
    assert metrics.columns.tolist() == ["paper", "ours", "low", "high"]
    assert (metrics.low <= metrics.ours).all()
    assert 0.96 <= metrics.ours["ers_accuracy"] <= 0.98
    # Override is all but invisible, so its accuracy is about the chain's share of "spent".
    assert metrics.ours["override_accuracy"] == pytest.approx(0.6 / 0.85, abs=0.02)
    aero = pd.read_csv(tmp_path / "aero.csv").set_index("metric").ours
    assert aero["Trap recall at 3.0 km/h"] == pytest.approx(stats.norm.sf(3, 4, np.hypot(1.5, 0.2)), abs=0.02)
    assert aero["False positives at 2.0 km/h"] == pytest.approx(
        stats.norm.sf(2, 0, np.hypot(1.5, 0.2)), abs=0.02
    )
    robustness = pd.read_csv(tmp_path / "robustness.csv").set_index("metric").ours
    assert robustness["Noise +30%"] < robustness["Noise +10%"] < robustness["Baseline"]


def test_the_metrics_on_beliefs_with_a_known_score():
    run = experiments.Run.of(ersight.synthetic_races(1, cars=2))
    belief = np.zeros_like(run.belief)
    rows, (mode, override, tyre) = np.arange(len(belief)), run.truth
    belief[rows, mode, override, tyre] = 0.75
    belief[rows, (mode + 2) % 4, override, tyre] = 0.25
    found = experiments.headline(run._replace(belief=belief))
    assert found == pytest.approx(dict.fromkeys(found, 1.0) | {"ece": 0.25})
