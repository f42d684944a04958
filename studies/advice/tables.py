"""What the studies of both duels share."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.sectors import SECTORS
from ersight.model import paper
from ersight.policy.arena import Arena, start_races
from ersight.policy.duel.batch import EVALUATION, STEPS
from ersight.policy.duel.rules import BURN, SAVE
from studies.markdown import publish

PAGE = "evidence/advice.md"
Row = dict[Hashable, Any]


def spread(mean: float, _low: float, high: float) -> str:
    return f"{mean:+.2f} ± {high - mean:.2f}"


def spread_of(row: Row, name: str) -> str:
    """Return the interval in a row's columns `name`, `name_low` and `name_high`."""
    return spread(row[name], row[f"{name}_low"], row[f"{name}_high"])


def overall(row: Row) -> dict[str, str]:
    """Return the cells that every table of `evaluate` has."""
    return {
        "Policy": f"`{row['policy']}`",
        "Places a race": spread(row["mean"], row["low"], row["high"]),
        "Lead of `full`": spread_of(row, "full_lead"),
    }


def best_first(table: pd.DataFrame) -> list[Row]:
    return table.sort_values("mean", ascending=False).to_dict("records")


def publish_evaluation(table: pd.DataFrame, name: str) -> None:
    """Publish what `evaluate` returned for a duel."""
    publish(PAGE, name, pd.DataFrame(map(overall, best_first(table))))


def pass_rates(arena: Arena, races: int) -> tuple[float, float]:
    """Return two rates if we burn at random, as real races have them.

    They are how often a rival within 1 s at the line is passed in that lap, and how often a change of
    places is undone within two sectors.
    """
    duel, rng = start_races(arena, races, (EVALUATION, 0), watched=False), np.random.default_rng(0)
    chasing, pairs, passes, changes = np.full(races, False), 0, 0, []
    for _ in range(STEPS - 1):
        if duel.sector == SECTORS - 1:
            chasing = duel.in_reach
            pairs += chasing.sum()
        places = duel.advance(np.where(rng.random(races) < paper.P_BURN, BURN, SAVE)).places
        passes += (chasing & (places > 0)).sum()
        chasing &= places == 0
        changes.append(places)
    now, then, later = (np.array(changes[k : len(changes) - 2 + k]) for k in range(3))
    return passes / pairs, (np.where(then != 0, then, later) == -now)[now != 0].mean()
