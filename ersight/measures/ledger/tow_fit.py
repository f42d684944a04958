"""Telling a good tow from the motor, on each straight of a finished session.

A trace shows only their sum. But a tow's power has a known shape, which grows with the cube of the speed and
as the gap closes, and the session's own laps in clear air show how motors vary at that place. Both are taken
as normal, so the tow's posterior has a closed form.
"""

from itertools import pairwise

import numpy as np

from ersight.arrays import Array, first_known, mean, median, only_if, present
from ersight.measures.grid import CELLS, LAP_CELLS
from ersight.measures.ledger.books import Books
from ersight.measures.ledger.driving import has_span
from ersight.measures.ledger.motor import is_settled
from ersight.measures.ledger.plateaus import Car
from ersight.physics.air import wake
from ersight.physics.constants import TOW_SHARE, WAKE_SECONDS

CLOSE_TOW_SHARE, CLOSE_WAKE_SECONDS = 0.14, 0.7
"""A tow that is stronger than the usual within 0.5 s. It fits the odd-numbered laps of 2024 Australia as well
as that one does."""
LEAST_TOW, MOST_TOW = 0.02, 0.35
"""The shares of its drag that a car is spared at the edge of a wake, and at most. The second is assumed. It
is two and a half times a close tow."""
TOW_SD, DRAG_SD = 0.7, 0.04
"""The standard deviations of the tow on one straight and of the car's drag there, as shares of the usual.
They were set on the open circuits. Cars of 2024 vary by more than the first in a wake, and by about the
second in clear air."""
BLOCKS = 6
"""A straight's power is compared in this many pieces. More pieces add no information."""
BLOCK_SD_KW = 8.0
"""Added to the clear laps' scatter, so that a few alike cannot seem exact."""
LEAST_CLEAR_LAPS = 2 * BLOCKS
FLAT_OUT_SHARE = 0.7
"""A straight is where this share of the laps are flat out. A lap shows it if it is so for this share of
it."""


def with_fitted_tows(books: Books, car: Car) -> tuple[Books, Array]:
    """Return the books with each car's own tow, and two independent errors in it."""
    wheels, driving = books.wheels, books.driving
    untowed_kw = wheels.drag_kw / (1 - TOW_SHARE * wheels.place.wake)
    own_drag_kw, usual = untowed_kw * car.drag[:, None], _usual_tow(_gap_ahead_s(books))
    engine_kw = np.asarray(books.physics.drivetrain(car.engine_kw).engine_at_wheels_kw)[:, None]
    motor_kw = wheels.power_kw - wheels.drag_kw + (1 - usual) * own_drag_kw - engine_kw
    # The last cell before a lift is smeared by it.
    seen = is_settled(driving) & np.roll(is_settled(driving), -1)
    fitted = _on_straights(only_if(seen, motor_kw), usual, own_drag_kw, books.view.baseline.traced)
    # In clear air the drag is left to the car's own slow drift.
    fitted[0, 1] *= np.minimum(usual / LEAST_TOW, 1.0)
    more, *errors = (fitted * [TOW_SD * usual, np.full(usual.shape, DRAG_SD)]).sum(axis=1)
    tow = np.clip(usual + more, 0.0, MOST_TOW)
    drag_kw = untowed_kw * (1 - tow)
    towed = wheels._replace(
        power_kw=wheels.power_kw - wheels.drag_kw + drag_kw,
        drag_kw=drag_kw,
        place=wheels.place._replace(wake=tow / TOW_SHARE),
    )
    return books._replace(wheels=towed), np.array(errors)


def _gap_ahead_s(books: Books) -> Array:
    """Return how long before each car another one passed the middle of each cell; inf in the pit lane."""
    rows, seconds = books.view.rows, books.driving.seconds
    done = (seconds.cumsum(axis=1) - seconds / 2) / seconds.sum(axis=1, keepdims=True)
    gap_s = np.full(seconds.shape, np.inf)
    on_road = has_span(rows) & present(rows["time"]) & ~rows["in_pit_lane"]
    for sector in np.unique(rows["sector"][on_road]):
        own = np.flatnonzero(on_road & (rows["sector"] == sector))
        # A car without a trace drives as the others do.
        share = first_known(done[own], median(done[own].T), 0.5)
        passed = rows["start"][own, None] + (rows["time"] - rows["start"])[own, None] * share
        order = passed.argsort(axis=0)
        in_order = np.take_along_axis(passed, order, axis=0)
        gap_s[own[order], np.arange(CELLS)] = np.diff(in_order, axis=0, prepend=-np.inf)
    return gap_s


def _usual_tow(gap_s: Array) -> Array:
    return np.maximum(
        TOW_SHARE * wake(gap_s, WAKE_SECONDS), CLOSE_TOW_SHARE * wake(gap_s, CLOSE_WAKE_SECONDS)
    )


def _on_straights(motor_kw: Array, tow: Array, drag_kw: Array, traced: Array) -> Array:
    """Return `[3, 2, sectors, CELLS]`: what `_posterior` gives for each cell's last straight.

    `motor_kw` is what the usual tow leaves for the motor where a car is flat out, and NaN elsewhere.
    """
    raced = only_if(traced[:, None], 1.0 * present(motor_kw))
    straight = mean(raced.reshape(-1, LAP_CELLS).T) > FLAT_OUT_SHARE
    # Here a lap begins in its first corner, so that the line cuts no straight in two.
    corner = int(straight.argmin())
    motor_kw, tow, drag_kw, raced = (
        np.roll(cells, -corner).reshape(-1, LAP_CELLS) for cells in (motor_kw, tow, drag_kw, raced)
    )
    straight, found = np.roll(straight, -corner), np.eye(3, 2, -1)[..., None, None] + np.zeros(tow.shape)
    for first, following in pairwise([*np.flatnonzero(np.diff(1 * straight) > 0) + 1, LAP_CELLS]):
        cells = first + np.flatnonzero(straight[first:following])
        whole = np.flatnonzero(first_known(raced[:, cells], 0.0).mean(axis=1) > FLAT_OUT_SHARE)
        clear = whole[tow[whole][:, cells].sum(axis=1).argsort(kind="stable")[: len(whole) // 2]]
        if len(cells) >= BLOCKS and len(clear) >= LEAST_CLEAR_LAPS:
            found[..., first:following] = _posterior(
                motor_kw[:, cells], tow[:, cells], drag_kw[:, cells], clear
            )[..., None]
    return np.roll(found.reshape(3, 2, -1), corner, axis=-1).reshape(3, 2, -1, CELLS)


def _posterior(motor_kw: Array, tow: Array, drag_kw: Array, clear: Array) -> Array:
    """Return `[3, 2, laps]`: how much better the tow was and how much less the drag, and two errors in those.

    All count in their priors' standard deviations. `clear` says which laps were in clear air.
    """
    surplus_kw = motor_kw - mean(motor_kw[clear].T)
    # A standard deviation of each of the two would show as so much more motor.
    ways_kw = only_if(present(surplus_kw), np.array([TOW_SD * tow * drag_kw, DRAG_SD * drag_kw]))
    surplus_kw, ways_kw = (
        np.stack([first_known(mean(block), 0.0) for block in np.array_split(kw, BLOCKS, axis=-1)], axis=-1)
        for kw in (surplus_kw, ways_kw.swapaxes(0, 1))
    )
    weights = ways_kw @ np.linalg.inv(np.cov(surplus_kw[clear].T) + BLOCK_SD_KW**2 * np.eye(BLOCKS))
    covariance = np.linalg.inv(np.eye(2) + weights @ ways_kw.mT)
    sds = covariance @ weights @ surplus_kw[..., None]
    return np.concatenate([sds, np.linalg.cholesky(covariance)], axis=-1).T
