"""The model's log density in NumPyro and in PyMC, and the subset of a race that both sample."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ersight.analysis.agreement import (
    POINTS,
    densities_side_by_side,
)
from ersight.errors import InputError
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.objective import Objective, batch_of, compiled
from ersight.model.hmm import Model

if TYPE_CHECKING:
    from ersight.inference.crosscheck.samplers import Run


def subset(model: Model, tables: Sequence[pd.DataFrame], cars: int, laps: int) -> list[pd.DataFrame]:
    """Return the first observed laps of some cars, taking the best observed from each race in turn."""
    ranked = []
    for table in tables:
        seen = table.reindex(columns=list(model.observables)).notna().sum(axis=1)
        first = table["lap"].where(seen > 0).groupby(table["driver_number"]).transform("min")
        early = table[table["lap"].between(first, first + laps - 1)]
        stints = [stint for _, stint in early.groupby("driver_number")]
        ranked.append(sorted(stints, key=lambda stint: -seen[stint.index].sum()))
    chosen = [stint for turn in itertools.zip_longest(*ranked) for stint in turn if stint is not None]
    if not chosen:
        raise InputError(
            "No sector is observed, so there is nothing to compare. Give a race of three laps or more."
        )
    return chosen[:cars]


def compare_densities(model: Model, tables: Sequence[pd.DataFrame], seed: int) -> pd.DataFrame:
    """Return both log densities, prior plus likelihood, at parameters drawn from the prior."""
    from ersight.inference.crosscheck.program import log_densities

    points, theirs = zip(*log_densities(model, tables, POINTS, seed), strict=True)
    objective, batch = Objective(model), batch_of(Evidence.of(model, tables))
    potential = compiled(objective.potential)
    ours = [-float(potential(objective.coordinates.flatten(point), batch, 0.0)) for point in points]
    return densities_side_by_side(ours, theirs)


def cost_of(run: "Run", ess: pd.Series) -> dict[str, float]:
    """Return how long a sampler took, and how much it gave."""
    return {
        "seconds": run.seconds,
        "seconds_compiled": run.seconds_compiled,
        "least_ess": float(ess.min(skipna=False)),
        "divergences": run.divergences,
    }
