import shutil
from pathlib import Path

import numpy as np
import pytest

from ersight.errors import InputError
from ersight.policy.store import load_policy

FIRST_FORMAT = Path(__file__).parent.parent / "released" / "policy-v1-one-unit"
"""Every later version must open this folder. Its one hidden unit is twice the first input, less 0.5."""


def test_the_first_format_opens():
    policy = load_policy(FIRST_FORMAT)
    assert policy.model.spec.preset == "paper"
    assert policy.actions == ("burn", "harvest")
    assert policy.q_values(np.eye(2, 66)).tolist() == [[1.5, -0.5], [0.0, 1.0]]


def rewrite(folder, **arrays):
    with np.load(folder / "full.npz") as stored:
        arrays = {**stored, **arrays}
    np.savez(folder / "full.npz", **{name: values for name, values in arrays.items() if values is not None})


def swap(folder, old, new):
    (folder / "policy.json").write_text((folder / "policy.json").read_text().replace(old, new))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: (folder / "policy.json").unlink(), "policy.json does not exist"),
        (lambda folder: swap(folder, '"version": 1', '"version": 3'), "Upgrade ersight"),
        (
            lambda folder: swap(folder, '"version": 1', '"version": 2, "actions": ["hold"]'),
            "different policies",
        ),
        (lambda folder: swap(folder, "[]", '["../other"]'), "policy.json is damaged"),
        (lambda folder: (folder / "full.npz").unlink(), "full.npz cannot be read"),
        (lambda folder: (folder / "full.npz").write_bytes(b"PK"), "full.npz is damaged"),
        (lambda folder: rewrite(folder, biases_0=np.array([{}])), "more than plain arrays"),
        (lambda folder: rewrite(folder, biases_0=np.float32([np.nan])), "layer 0 does not hold finite"),
        (lambda folder: rewrite(folder, weights_0=np.zeros((1, 55))), "layer 0 has the wrong shape"),
        (lambda folder: rewrite(folder, biases_1=None), "'biases_1' is missing"),
        (lambda folder: rewrite(folder, weights_1=None), "the last layer is missing"),
    ],
)
def test_a_damaged_folder_is_explained(tmp_path, damage, words):
    damage(shutil.copytree(FIRST_FORMAT, tmp_path / "policy"))
    with pytest.raises(InputError, match=words):
        load_policy(tmp_path / "policy")
