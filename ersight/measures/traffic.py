"""Who is next to whom on the road, from the order in which cars cross the timing lines."""

import numpy as np

from ersight.arrays import Array, Columns, only_if, present
from ersight.data.sectors import SECTORS, previous


def road_gaps(rows: Columns) -> dict[str, Array]:
    """Return each sector's `gap_ahead` and `car_ahead` at its end, and the two gaps at its start.

    The car ahead is the last other car to have crossed that line outside the pit lane, on whatever
    lap. The gap behind is taken at the start because at the end it is not yet known. A gap is inf
    where there is no such car, and NaN where the crossing's time is unknown.
    """
    time, car, line = rows["time"], rows["driver_number"], rows["sector"]
    start = previous(time, car)
    gaps = {name: np.full(len(time), np.nan) for name in ("gap_ahead", "car_ahead", "gap_behind")}
    for number in range(1, SECTORS + 1):
        on_road = np.flatnonzero((line == number) & present(time) & ~rows["in_pit_lane"])
        on_road = on_road[np.lexsort((car[on_road], time[on_road]))]
        ends, starts = line == number, line == number % SECTORS + 1
        gaps["gap_ahead"][ends], gaps["car_ahead"][ends] = ahead(
            time[on_road], car[on_road], time[ends], car[ends], rows["in_pit_lane"][ends]
        )
        gaps["gap_behind"][starts] = behind(time[on_road], start[starts], time[starts])
    return gaps | {"gap_at_start": previous(gaps["gap_ahead"], car)}


def ahead(
    crossings: Array, crossers: Array, time: Array, car: Array, in_pit_lane: Array
) -> tuple[Array, Array]:
    """Return the gap to, and the number of, the car that last crossed a line before each `time`."""
    last, known = crossings.searchsorted(time) - 1, present(time)
    if not len(crossings):
        return only_if(in_pit_lane | known, np.inf), np.full(len(time), np.nan)
    nobody = in_pit_lane | (known & ((last < 0) | (crossers[last] == car)))
    gap = np.where(nobody, np.inf, (time - crossings[last]).round(3))
    return gap, only_if(known & ~nobody, crossers[last])


def behind(crossings: Array, start: Array, end: Array) -> Array:
    """Return how long after `start` the next car crossed a line; inf if none had by `end`."""
    following = np.concatenate([crossings, [np.inf]])[crossings.searchsorted(start, "right")]
    return only_if(present(start + end), np.where(following <= end, (following - start).round(3), np.inf))
