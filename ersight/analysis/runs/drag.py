"""Telling a good tow from the motor, on one car's run.

A trace shows only their sum. But a tow's power has a known shape, which grows with the cube of the speed and
as the gap closes, and the race's own laps in clear air show how motors vary at that place. Both are taken as
normal, so the tow's posterior has a closed form.
"""

import numpy as np

from ersight.arrays import Array

TOW_SD, DRAG_SD = 0.7, 0.04
"""The standard deviations of the tow on one run and of the car's drag there, as shares of the usual. They
were set on the open circuits. Cars of 2024 vary by more than the first in a wake, and by about the second in
clear air."""
BLOCKS = 6
"""A run's power is compared in this many pieces. More pieces add no information."""
BLOCK_SD_KW = 8.0
"""Added to the clear laps' scatter, so that a few alike cannot seem exact."""
LEAST_CLEAR_LAPS = 2 * BLOCKS


def drag_spared(tow: Array, drag_kw: Array, motor_kw: Array, clear_kw: Array, seen: Array) -> Array:
    """Return `[3, steps]`: the share of drag that a car was spared, and two independent errors in that.

    It takes the usual `tow`, and the car's drag and motor if it had none. `clear_kw [laps, steps]` is the
    field's motors in clear air. Only the steps that were `seen` count. Each error is a standard deviation.
    """
    ways = np.array([TOW_SD * tow, np.full(len(tow), DRAG_SD)])
    if len(clear_kw) < LEAST_CLEAR_LAPS or not seen.any():
        return np.vstack([tow, ways])
    blocks = np.array_split(np.flatnonzero(seen), min(BLOCKS, seen.sum()))
    surplus_kw, ways_kw, laps_kw = (
        np.array([kw[..., block].mean(axis=-1) for block in blocks])
        for kw in (motor_kw - tow * drag_kw, ways * drag_kw, clear_kw)
    )
    weights = np.linalg.solve(np.cov(laps_kw) + BLOCK_SD_KW**2 * np.eye(len(blocks)), ways_kw).T
    covariance = np.linalg.inv(np.eye(len(ways)) + weights @ ways_kw)
    sds = covariance @ weights @ (surplus_kw - laps_kw.mean(axis=1))
    return np.vstack([tow + sds @ ways, np.linalg.cholesky(covariance).T @ ways])
