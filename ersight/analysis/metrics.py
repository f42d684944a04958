"""How beliefs compare with a known truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.data.measures.table import KEYS
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.model.states import MODES


class ModeScore(NamedTuple):
    """Scores of the most likely mode, over the observed sectors whose truth is known."""

    accuracy: float
    balanced_accuracy: float
    """The mean over the true modes of the share that was found."""
    confidence: float
    """The mean probability of the most likely mode."""
    observed: float
    """The share of all sectors that were observed."""


def likeliest_mode(beliefs: pd.DataFrame) -> "pd.Series[str]":
    """Return the name of each row's most likely mode."""
    return pd.Series(np.array(MODES)[beliefs[MODE_COLUMNS].to_numpy().argmax(axis=1)], index=beliefs.index)


def score_modes(beliefs: pd.DataFrame, truth: pd.DataFrame) -> ModeScore:
    """Return the scores of a belief table against a table with the true `mode`, where it has one."""
    joined = beliefs.merge(truth[[*KEYS, "mode"]], on=list(KEYS))
    seen = joined[joined["observed"] & joined["mode"].isin(MODES)]
    right = likeliest_mode(seen) == seen["mode"]
    return ModeScore(
        float(right.mean()),
        float(right.groupby(seen["mode"]).mean().mean()),
        float(seen[MODE_COLUMNS].max(axis=1).mean()),
        float(joined["observed"].mean()),
    )
