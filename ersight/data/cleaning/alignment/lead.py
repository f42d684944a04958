"""The feed's usual lead over the timing, measured from laps that are already over."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, present
from ersight.data.cleaning.alignment.witness import Witness

LEADS_SECONDS = np.arange(-6, 14) / 10
"""The leads that are tried. In the real races the lead is 0.3 to 0.7 s."""
PRIOR_SECONDS = 0.15
"""The scale of a Laplace prior about no lead at all."""
MISFIT_SCALE_KMH = 2.0
"""The scale of the Laplace errors between a trace and a speed trap."""
NEGLIGIBLE_SECONDS = 0.1
"""A lead within this is left alone, and one of twice this is removed in full."""
UPDATE_SECONDS = 20.0
"""The lead moves to each new estimate over this long, so that the trace has no jump."""
ARRIVAL_SECONDS = 40.0
"""A crossing counts only after this, when a live feed has sent the samples around it."""


class Testimony(NamedTuple):
    """What one car's crossings say about the lead."""

    update: Array
    """The number of the first update that may use each crossing."""
    misfit: Array
    """`[crossings, LEADS_SECONDS]` in whole hundredths of a km/h, whose sum is the same in any order."""


def testimony(witness: Witness) -> Testimony:
    """Return the crossings of a car's finished laps that have samples all around them."""
    misfit = witness.misfit(-LEADS_SECONDS)
    known_at = np.maximum(witness.crossings["lap_end"], witness.crossings["time"] + ARRIVAL_SECONDS)
    usable = present(misfit.sum(axis=1) + known_at)
    return Testimony(np.ceil(known_at[usable] / UPDATE_SECONDS), (100 * misfit[usable]).round())


def usual_lead(testimonies: Collection[Testimony]) -> Array:
    """Return `[2, knots]`: times on the samples' clock, and the lead in seconds at each.

    It is never negative, because a sector would then need samples from after its end.
    """
    if not any(len(one.update) for one in testimonies):
        return np.zeros((2, 0))
    update, misfit = (np.concatenate(parts) for parts in zip(*testimonies, strict=True))
    order = update.argsort()
    updates, first = np.unique(update[order], return_index=True)
    so_far = np.add.reduceat(misfit[order], first).cumsum(axis=0)
    cost = so_far / (100 * MISFIT_SCALE_KMH) + np.abs(LEADS_SECONDS) / PRIOR_SECONDS
    weight = np.exp(cost.min(axis=1, keepdims=True) - cost)
    lead = (weight * LEADS_SECONDS).sum(axis=1) / weight.sum(axis=1)
    lead = np.clip(2 * (lead - NEGLIGIBLE_SECONDS), 0, np.maximum(lead, 0)).round(2)
    times = UPDATE_SECONDS * np.column_stack([updates, updates + 1])
    return np.array([times.ravel(), np.column_stack([np.append(0.0, lead[:-1]), lead]).ravel()])


def without_lead(clock: Array, lead: Array) -> Array:
    """Return samples' times on the laps' clock."""
    return clock + np.interp(clock, *lead).round(6) if lead.size else clock
