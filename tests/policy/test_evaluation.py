from dataclasses import replace

import numpy as np
import pytest

from ersight.api.evaluate import evaluate
from ersight.policy.evaluation import Results, improvement, summarise
from ersight.policy.network import Network
from ersight.policy.store import load_policy


def test_the_policy_for_field_beats_the_baselines_and_not_the_optimum():
    table = evaluate(model="field", races=60, seed=7).set_index("policy")
    assert set(table.index) == {
        *("threshold", "observable", "oracle", "full", "burn", "harvest", "no-belief", "optimal", "qmdp")
    }
    assert table.gain_low["full"] > 0
    assert table.gain["full"] > 0.75 * table.gain["qmdp"]
    assert table.low.max() < table.high["optimal"]
    assert table.trap_rate["harvest"] == 0 < table.trap_rate["full"] < table.trap_rate["no-belief"]


def test_gains_are_paired_over_the_better_baseline():
    luck, profile = np.arange(8.0) * 100, np.arange(8) % 4
    offsets = {"threshold": 0, "observable": 1, "full": np.array([2, 4] * 4), "qmdp": 5}
    table = summarise(
        {name: Results(luck + more, np.full(8, 4), profile, profile) for name, more in offsets.items()}
    )
    full, margin = table.iloc[2], 1.959964 * np.sqrt(8 / 7) / np.sqrt(8)
    assert table.attrs == {"baseline": "observable", "closed": 0.5}
    assert [full.gain, full.gain_low, full.gain_high] == pytest.approx([2, 2 - margin, 2 + margin])
    assert (full["mean"], full.aggressive, full.trap_rate, full.trap_setter_trap_rate) == (
        353,
        202,
        0.375,
        0.5,
    )


def test_two_policies_are_compared_on_the_same_races():
    shipped = load_policy()
    *hidden, (weights, biases) = shipped.networks["full"].layers
    contrary = replace(shipped, networks={"full": Network((*hidden, (-weights, -biases)))})
    assert improvement(None, shipped, "battery", races=8)["gain"] == (0, 0, 0)
    assert improvement(shipped, contrary, "battery", races=40)["gain"].low > 0
