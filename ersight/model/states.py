"""The 40 hidden states: energy mode by Override by tyre wear, in that order."""

import numpy as np

from ersight.arrays import Array

MODES = ("high", "medium", "harvest", "derate")
MODE_NAMES = {"high": "spending", "medium": "medium", "harvest": "harvest", "derate": "derate"}
"""As a person reads them: "high" would be taken for a full store."""
OVERRIDE = ("available", "spent")
TYRES = ("new", "light", "moderate", "heavy", "cliff")
SHAPE = (len(MODES), len(OVERRIDE), len(TYRES))
STATES = len(MODES) * len(OVERRIDE) * len(TYRES)

HIGH, MEDIUM, HARVEST, DERATE = range(len(MODES))
DERATES = (np.arange(len(MODES)) == DERATE)[:, None]
"""`[mode, 1]`: which mode is the derate."""
AVAILABLE, SPENT = range(len(OVERRIDE))
CLIFF = len(TYRES) - 1

ACTIVE = len(OVERRIDE)
"""With the Override-active transient, the first spent sector is a third value on the Override axis.

That is the same as an emission on the transition from available to spent, and needs no special filter.
"""


def with_mode_names(reason: str) -> str:
    """Return a reason for advice as a person reads it. Its column keeps "high (61%)", for programs."""
    return reason.replace(" high (", f" {MODE_NAMES['high']} (")


def fold(belief: Array) -> Array:
    """Return beliefs `[..., states]` as `[..., mode, override, tyre]`, with "active" counted as spent."""
    by_part = belief.reshape(*belief.shape[:-1], len(MODES), -1, len(TYRES))
    if by_part.shape[-2] == len(OVERRIDE):
        return by_part
    return np.stack([by_part[..., AVAILABLE, :], by_part[..., SPENT:, :].sum(axis=-2)], axis=-2)
