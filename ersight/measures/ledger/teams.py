"""What the ledger knows of each team's car before it has run: the shipped posterior of `engines` for 2026."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.teams import team_name
from ersight.physics.constants import Physics

SHIPPED = Path(__file__).parent / "shipped" / "engines.csv"
"""docs/evidence/engines.md says what it was fitted to."""


class Expected(NamedTuple):
    """Arrays `[sectors]`: how far each car is expected to lie from the field."""

    more_kw: Array
    more_drag: Array
    """A share of the usual."""
    is_known: Array
    """Whether it is one of the cars that the usual car was fitted to."""


def expected_of(teams: Array, physics: Physics) -> Expected:
    """Return each team's posterior mean; nothing for one that is not known, or if the cars start alike."""
    known = {} if physics.alike_cars else shipped_means()
    names = [team_name(team) for team in teams]
    more_kw, more_drag = np.reshape([known.get(name, (0.0, 0.0)) for name in names], (-1, 2)).T
    return Expected(more_kw, more_drag, np.array([name in known for name in names], dtype=bool))


@cache
def shipped_means() -> dict[str, tuple[float, float]]:
    """Return each team's power and drag."""
    return means_in(pd.read_csv(SHIPPED))


def means_in(table: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Return each team's power and drag in a table that `engines` made."""
    return dict(zip(table["team"], zip(table["power_kw"], table["drag"], strict=True), strict=True))
