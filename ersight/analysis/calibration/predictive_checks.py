"""A race beside races drawn from the model that was fitted to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.model.hmm import Model
from ersight.model.sampling import draw_races

PREDICTIVE_RACES = 20
FITTING_SHARE = 0.75
"""Of the checks. A true model passes nine in ten."""


class Shares(NamedTuple):
    """The share of sectors in each range of one observable."""

    edges: Array
    real: Array
    drawn: Array
    """`[races, ranges]`."""


class Checks(NamedTuple):
    """Whether a model reproduces a race."""

    race: str
    shares: dict[str, Shares]
    memory: pd.DataFrame
    """Each observable's correlations with its own past, in the race and in those that were drawn."""
    fits: bool
    finding: str


def drawn_races(model: Model, race: pd.DataFrame, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Return races like one, each from its own draw of the posterior."""
    return draw_races(model, map(model.draw, range(PREDICTIVE_RACES)), race, rng)


def predictive_checks(model: Model, race: pd.DataFrame, drawn: Sequence[pd.DataFrame]) -> Checks:
    """Return each observable's distribution and memory, in a race and in those drawn like it."""
    names = [name for name in model.observables if name in race and race[name].nunique() > 1]
    rows, shares = [], {}
    for name in names:
        edges = _edges(model, race[name])
        binned = [
            table[name].where(table[name].isna(), np.digitize(table[name], edges)) for table in (race, *drawn)
        ]
        by_race = np.array([_shares(values, len(edges) + 1) for values in binned])
        shares[name] = Shares(edges, by_race[0], by_race[1:])
        for lag, words in {1: "the sector before", SECTORS: "a lap before"}.items():
            with np.errstate(invalid="ignore", divide="ignore"):  # a short race may fill only one bin
                real, *others = (one.corr(one.groupby(race["driver_number"]).shift(lag)) for one in binned)
            extremes = np.fmin.reduce(others), np.fmax.reduce(others)
            rows.append((name, words, *np.round([real, *extremes], 2).tolist()))
    table = pd.DataFrame(
        rows, columns=["observable", "correlation with", "race", "model, lowest", "model, highest"]
    )
    table = table.dropna()
    inside = table["race"].between(table["model, lowest"], table["model, highest"])
    table = table.assign(reproduced=np.where(inside, "yes", "no"))
    fits = bool(inside.mean() >= FITTING_SHARE) or inside.empty
    finding = (
        f"{'The model fits' if fits else 'The model fits only in part'}: races drawn from it reproduce "
        f"{inside.sum()} of {len(inside)} autocorrelations of the observables."
    )
    return Checks(race.attrs["name"], shares, table, fits, finding)


def _edges(model: Model, values: "pd.Series[float]") -> Array:
    """Return the edges of an observable's bins: the model's own, or even ones over nearly all of it."""
    if binned := model.binned.get(str(values.name)):
        return np.array(binned.edges)
    return np.unique(np.linspace(values.quantile(0.01), values.quantile(0.99), 12))


def _shares(bins: "pd.Series[float]", size: int) -> Array:
    return np.bincount(bins.dropna().astype(int), minlength=size) / max(bins.count(), 1)
