"""What the car in front does to drag and grip, and the changes of drag that no feed shows."""

import numpy as np

from ersight.arrays import Array
from ersight.simulator.circuits import Track

TOW = 0.17
DIRTY_AIR = 0.025
"""The shares of drag and of cornering speed that are lost right behind another car."""
WAKE_S = 0.9
"""Both fade by a factor of e over this gap."""
TOW_SD = 0.45
"""Of the logarithm of a tow's strength on one straight, since drivers take different lines."""

WIND = (0.015, 0.7)
"""For the whole field. A head wind of 1 m/s adds 2.5% to the drag at 290 km/h."""
WHOLE_CAR = (0.015, 0.85)
"""For one car everywhere: its ride height, its cooling, small damage."""
ONE_PLACE = (0.03, 0.7)
"""For one car at one corner and its straight: its line, and when its wings open.

Each of these three is a standard deviation, as a share of the drag, and a correlation from one lap to the
next. Together they give the ledger the errors that it has on real cars whose power does not vary.
"""


def hidden_drag(track: Track, laps: int, cars: int, rng: np.random.Generator) -> Array:
    """Return the multiple of drag `[laps, corners, cars]` on the way to each corner and through it."""
    corners = len(track.circuit.corners)
    heading = 2 * np.pi * np.arange(corners) / corners
    wind = _drifting(WIND, (laps, 2), rng) @ np.array([np.cos(heading), np.sin(heading)])
    own = _drifting(WHOLE_CAR, (laps, 1, cars), rng) + _drifting(ONE_PLACE, (laps, corners, cars), rng)
    return 1 + wind[..., None] + own


def tow_strength(track: Track, cars: int, rng: np.random.Generator) -> Array:
    """Return one lap's multiple `[steps, cars]` of the usual tow."""
    return rng.lognormal(-(TOW_SD**2) / 2, TOW_SD, (len(track.circuit.corners), cars))[track.corner]


def _drifting(drift: tuple[float, float], shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    spread, memory = drift
    values = rng.normal(0, spread, shape)
    for lap in range(1, len(values)):
        values[lap] = memory * values[lap - 1] + np.sqrt(1 - memory**2) * values[lap]
    return values
