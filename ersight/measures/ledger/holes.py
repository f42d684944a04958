"""Where the feed has no samples, a car is taken to do what the field usually does there."""

from collections.abc import Sequence

import numpy as np

from ersight.arrays import Array, first_known, only_if, present
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.settings import FEED
from ersight.measures.memory import mean_so_far
from ersight.measures.view import View


def holes_of(driving: Driving) -> Array:
    """Return the share of each cell that no sample covers."""
    return first_known(1 - driving.known_seconds / driving.seconds, 1.0).clip(0.0, 1.0)


def is_usable(view: View) -> Array:
    """Return which sectors were raced, and either traced or seen in part."""
    unseen = holes_of(view.driving).mean(axis=1)
    return view.baseline.traced | view.baseline.clean & (unseen > FEED.least_hole_share) & (unseen < 1)


def with_holes_filled(name: str, flows: Sequence[Array], view: View) -> Array:
    """Return flows `[flows, sectors, CELLS]` with the field's mean so far in their holes.

    A sector that is all hole is NaN if it has no time, or if no car has passed yet.
    """
    holes, seen = holes_of(view.driving)[:, None], np.stack(flows, axis=1)
    means = mean_so_far(view.memories.field, name, np.concatenate([seen, 1 - holes], axis=1), is_usable(view))
    usual = means[:, :-1] / np.maximum(means[:, -1:], FEED.least_hole_share)
    usual = only_if(present(view.rows["time"])[:, None, None], usual)
    usual = np.where(holes.mean(axis=2, keepdims=True) < 1, first_known(usual, 0.0), usual)
    return (seen + holes * usual).swapaxes(0, 1)
