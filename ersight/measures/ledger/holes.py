"""Where the feed has no samples, a car is taken to do what the field usually does there."""

from collections.abc import Sequence

import numpy as np

from ersight.arrays import Array, first_known, only_if, present
from ersight.measures.ledger.settings import FEED
from ersight.measures.memory import mean_so_far
from ersight.measures.view import View


def with_holes_filled(name: str, flows: Sequence[Array], view: View) -> Array:
    """Return flows `[flows, sectors, CELLS]` with the field's mean so far in their holes.

    A sector that is all hole is NaN if it has no time, or if no car has passed yet.
    """
    holes, seen = view.holes[:, None], np.stack(flows, axis=1)
    means = mean_so_far(view.memories.field, name, np.concatenate([seen, 1 - holes], axis=1), view.usable)
    usual = means[:, :-1] / np.maximum(means[:, -1:], FEED.least_hole_share)
    usual = only_if(present(view.rows["time"])[:, None, None], usual)
    usual = np.where(view.unseen[:, None, None] < 1, first_known(usual, 0.0), usual)
    return (seen + holes * usual).swapaxes(0, 1)
