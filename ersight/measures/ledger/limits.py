"""What stops a motor from charging where the feed cannot show it: the lap's limit, and a full store."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ersight.arrays import Array, Columns, first_known, ratio
from ersight.data.sectors import NEUTRALISED, PIT, SECTORS
from ersight.measures.grid import running_total
from ersight.measures.ledger.motor import Flows
from ersight.measures.memory import earlier_in_lap, rows_before
from ersight.measures.view import View
from ersight.physics.constants import Physics

LONGEST_SPELL_SECTORS = 90
"""The store is followed through so many slow sectors. It is full long before that."""


def earns_overtake(rows: Columns, physics: Physics) -> Array:
    """Return which sectors begin a lap for which the car has earned Overtake."""
    close = (rows["sector"] == 1) & (rows["gap_at_start"] < physics.overtake_gap_s)
    return close & ~rows["no_overtake"] & (not physics.free_overtake)


def allowance_mj(view: View, physics: Physics) -> Array:
    """Return how much each sector's lap may recover."""
    earned = 1.0 * earns_overtake(view.rows, physics)
    earned += first_known(earlier_in_lap(view.memories.car, "overtake", earned, view.rows["sector"]), 0.0)
    return physics.harvest_mj_per_lap + physics.overtake_mj * earned


def shares_within_limit(offered: Flows, allowed_mj: Array, view: View) -> Flows:
    """Return the share of each flow that the lap's limit leaves.

    A team plans its lap, so it gives up the engine's charging evenly all round it. Whatever still passes the
    limit after that is cut off where the limit is reached.
    """
    recoveries_mj = first_known(np.column_stack([offered.recovered.sum(1), offered.from_engine.sum(1)]), 0.0)
    lap_mj, from_engine_mj = view.over_lap("offered", recoveries_mj).T
    charging = first_known(1 - ratio(lap_mj - allowed_mj, from_engine_mj), 1.0).clip(0.0, 1.0)[:, None]
    planned_mj = first_known(offered.recovered - (1 - charging) * offered.from_engine, 0.0)
    so_far_mj = running_total(planned_mj)
    used_mj = earlier_in_lap(view.memories.car, "planned", so_far_mj[:, -1], view.rows["sector"])
    left_mj = (allowed_mj - first_known(used_mj, 0.0))[:, None] - so_far_mj[:, :-1]
    share = first_known(ratio(left_mj, planned_mj), 1.0).clip(0.0, 1.0)
    return Flows(np.ones_like(share), share, share, share * charging)


def swing_of(drawn_mj: Array) -> Array:
    """Return `[sectors, 3]`: the net draw, and how far the charge dips below and rises above its start."""
    return np.column_stack([drawn_mj[:, -1], drawn_mj.max(axis=1), -drawn_mj.min(axis=1)])


def is_slow(rows: Columns) -> Array:
    """Return which sectors were driven behind a safety car, or in the laps of a stop."""
    return (rows["status"] == NEUTRALISED) | (rows["status"] == PIT)


def share_with_room(spent_mj: Array, recovered_mj: Array, view: View, store_mj: float) -> Array:
    """Return how much of each cell's recovery the store has room for.

    Behind a safety car or in the pits a car recovers more than it spends, so its store soon fills.
    """
    slow = is_slow(view.rows)
    drawn_mj, kept = running_total(first_known(spent_mj - recovered_mj, 0.0)), np.ones(spent_mj.shape)
    own = np.column_stack([swing_of(drawn_mj), slow])
    past = rows_before(view.memories.car, "spell", own, LONGEST_SPELL_SECTORS + SECTORS)
    if slow.any():
        room_mj = _room_mj(first_known(past[slow], 0.0), store_mj)
        spilt_mj = np.maximum.accumulate(np.maximum(-drawn_mj[slow] - room_mj[:, None], 0.0), axis=1)
        kept[slow] -= first_known(ratio(np.diff(spilt_mj), recovered_mj[slow]), 0.0)
    return kept.clip(0.0, 1.0)


def _room_mj(past: Array, store_mj: float) -> Array:
    """Return the room in the store after `past [rows, 4, sectors]`, each a swing and whether it was slow.

    Nothing shows how full the store was when the car last raced, so that lap's swing is put in its middle.
    """
    net, dip, rise, slow = past.swapaxes(0, 1)
    at_end = net.cumsum(axis=1)
    deepest, highest = (sliding_window_view(at_end - net + way, SECTORS, axis=1) for way in (dip, -rise))
    middle = (deepest.max(axis=-1) + highest.min(axis=-1)) / 2
    net, rise, slow, at_end = (values[:, SECTORS - 1 :] for values in (net, rise, slow, at_end))
    after_racing = np.clip(store_mj / 2 + at_end - middle, 0.0, store_mj)
    last_raced = np.flatnonzero(~slow.any(axis=0)).max(initial=0)
    room_mj = after_racing[:, last_raced]
    for at in range(last_raced + 1, net.shape[1]):
        filled = np.minimum(np.maximum(room_mj, rise[:, at]) + net[:, at], store_mj)
        room_mj = np.where(slow[:, at], filled, after_racing[:, at])
    return room_mj
