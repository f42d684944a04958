"""The lag between the pedals and the speed, which come from different sensors and differ by source."""

import numpy as np

from ersight.arrays import Array, at_places, first_known, only_if, with_ends_repeated
from ersight.measures.grid import CELLS, running_total
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.settings import FEED
from ersight.measures.memory import Memory

_ON_PEDALS = ("braking_seconds", "coasting_seconds", "open_seconds", "settled_seconds")


def lag_so_far(driving: Driving, everyone: Memory, usable: Array) -> Array:
    """Return how many seconds the session's pedals run behind its speed, from its brakings so far."""
    seen = _lag_at_hardest_braking(driving)
    usable = usable & (np.abs(seen) < FEED.most_lag_seconds)
    seconds, brakings = everyone.total("lag", np.column_stack([seen, np.ones(len(seen))]), usable).T
    lag = seconds / (brakings + FEED.lag_prior_brakings)
    return lag * np.clip(np.abs(lag) / FEED.lag_error_seconds - 1, 0.0, 1.0)


def in_step(driving: Driving, lag_seconds: Array) -> Driving:
    """Return the driving with its pedals moved back to the speeds that they caused.

    Nothing after a sector's end may enter it, so there the pedals stay as they were last seen.
    """
    late = lag_seconds != 0
    if not late.any():
        return driving
    mended = {name: getattr(driving, name).copy() for name in _ON_PEDALS}
    lagging = Driving(*(cells[late] for cells in driving))
    for name, seconds in _moved_pedals(lagging, lag_seconds[late]).items():
        mended[name][late] = seconds
    return driving._replace(**mended)


def _moved_pedals(driving: Driving, lag_seconds: Array) -> dict[str, Array]:
    edges, rows = running_total(first_known(driving.seconds, 1.0)), np.arange(len(lag_seconds))[:, None]
    wanted = edges + lag_seconds[:, None]
    # With the rows set apart in time, one search finds the cell of every wanted moment.
    apart = rows * (edges.max(initial=0.0) + 4 * FEED.most_lag_seconds)
    found = (edges + apart).ravel().searchsorted(wanted + apart, "right") - 1 - rows * (CELLS + 1)
    cell = np.clip(found, 0, CELLS - 1)
    into, length = wanted - edges[rows, cell], driving.seconds[rows, cell]

    def moved(seconds: Array) -> Array:
        # A pedal that is down for part of a cell is taken to be down at the end that borders the neighbour
        # in which it is down longer.
        share = with_ends_repeated(seconds / driving.seconds)
        own, rises = seconds[rows, cell], (share[:, 2:] > share[:, :-2])[rows, cell]
        before = np.where(rises, np.clip(into - (length - own), 0.0, own), np.minimum(into, own))
        before += np.maximum(into - length, 0.0) * own / length
        return np.diff(running_total(seconds)[rows, cell] + before)

    on_pedals = {name: moved(getattr(driving, name)) for name in _ON_PEDALS}
    # A hole stays where the speed has it, and the pedals can fill no more than the rest of a cell.
    pressed = on_pedals["braking_seconds"] + on_pedals["coasting_seconds"] + on_pedals["open_seconds"]
    fits = np.minimum(driving.known_seconds / np.maximum(pressed, 1e-9), 1.0)
    return {name: fits * seconds for name, seconds in on_pedals.items()}


def _lag_at_hardest_braking(driving: Driving) -> Array:
    """Return how much later the brake went on than the speed began to fall; NaN without a clear braking.

    The fall is taken as a step to its hardest that loses the same speed, which smoothing does not move.
    """
    slowing = first_known(-driving.gained_j_per_kg / driving.metres, 0.0)
    reach = FEED.braking_cells
    window = slowing[:, reach:-reach].argmax(axis=1)[:, None] + np.arange(2 * reach + 1)
    slowing, seconds, known, braking = (
        at_places(cells, window)
        for cells in (slowing, driving.seconds, driving.known_seconds, driving.braking_seconds)
    )
    peak, edges = slowing[:, reach], running_total(seconds)
    # Before the brake a car may coast, or charge its battery, which is no part of the step.
    before = np.maximum(slowing[:, :2].mean(axis=1), 0.0)[:, None]
    share = np.clip((slowing - before) / np.maximum(peak[:, None] - before, 1e-9), 0.0, 1.0)
    fell_at = edges[:, reach + 1] - np.vecdot(share[:, : reach + 1], seconds[:, : reach + 1])
    # A short braking may fill no cell, so the brake counts as on after the first that it half fills.
    on = np.maximum.accumulate(braking / seconds, axis=1)
    on[:, 1:] = np.where(on[:, :-1] > 0.5, 1.0, on[:, 1:])
    braked_at = edges[:, -1] - np.vecdot(on, seconds)
    clear = (peak > FEED.hard_braking_ms2) & (on[:, 0] == 0) & (on[:, -1] > 0.99)
    clear &= (known > 0.99 * seconds).all(axis=1)
    return only_if(clear, braked_at - fell_at)
