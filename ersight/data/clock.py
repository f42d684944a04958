"""When each car crossed each line. Durations are exact, and the stamps that put them on a clock are not."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, first_known, median, only_if, present

STAMP_LAG_LAPS = 5
"""A car's sector stamps all follow its laps' by one lag, of about 0.05 s. It is taken from so many laps."""
SAME_LINE_SECONDS = 2.5
"""Two stamps that are further apart are not those of one crossing, and neither corrects the other."""
STEP_SECONDS = 0.75
"""A larger slip between two laps is a step of the clock. OpenF1's jitter reaches 0.4 s."""
JITTER_SECONDS = 0.005
"""A clock whose laps usually slip by less is exact, but for rounding, and is left alone."""


def sound_stamps(stamps: Array, by_lap: Array, seconds: Array, car: Array, untimed: Array) -> Array:
    """Return the sectors' `stamps [laps, 3]`, but for any that two other witnesses overrule.

    One witness is the lap's own start or end, as in `by_lap`, and the other is the line before and the
    sector's duration. A lap that is `untimed`, as before a restart, can have several late stamps, so there
    its end decides.
    """
    if not present(stamps).any():
        return stamps
    earlier = np.arange(len(car))[:, None] - np.arange(1, STAMP_LAG_LAPS + 1)
    own = (earlier >= 0) & (car.take(earlier, mode="clip") == car[:, None])
    usual_lag = median(only_if(own, median(stamps - by_lap).take(earlier, mode="clip")))
    by_lap, sound = by_lap + usual_lag[:, None], stamps.copy()
    by_lap = only_if(np.abs(by_lap - stamps) < SAME_LINE_SECONDS, by_lap)
    # No line comes before a lap's first, so there the lap's start stands only against a stamp that is late.
    sound[:, 0] = np.where(stamps[:, 0] - by_lap[:, 0] > 0, by_lap[:, 0], stamps[:, 0])
    for k in range(1, stamps.shape[1]):
        by_line = first_known(sound[:, k - 1] + seconds[:, k], np.fmin(stamps[:, k], by_lap[:, k]))
        sound[:, k] = first_known(np.median([stamps[:, k], by_lap[:, k], by_line], axis=0), stamps[:, k])
    sound[untimed, -1] = first_known(np.minimum(sound[:, -1], by_lap[:, -1]), sound[:, -1])[untimed]
    return np.where(np.abs(sound - stamps) > JITTER_SECONDS, sound.round(3), stamps)


def jitter_of(start: Array, seconds: Array, car: Array, lap: Array, *, hindsight: bool = False) -> Array:
    """Return how late each lap's `start` is stamped, given the `seconds` of a car's consecutive laps.

    Adding up the durations gives a car's clock but for one offset, which is the median that its stamps ask
    for: all of them with `hindsight`, and otherwise those so far. Lap 1 is timed from the lights, so it is
    no part of that.
    """
    slip = np.append(np.nan, only_if((np.diff(car) == 0) & (lap[:-1] > 1), np.diff(start) - seconds[:-1]))
    joined = np.abs(slip) < STEP_SECONDS
    if not (np.abs(slip[joined]) > JITTER_SECONDS).any():
        return np.zeros(len(start))

    def usual(values: Array, group: Array) -> Array:
        groups = pd.Series(values).groupby(group)
        return (
            groups.transform("median") if hindsight else groups.expanding().median().droplevel(0).sort_index()
        ).to_numpy()

    run = np.cumsum(~joined)
    offset = pd.Series(np.where(joined, slip, 0.0)).groupby(run).cumsum().to_numpy()
    jittery = usual(only_if(joined, np.abs(slip)), car) > JITTER_SECONDS
    return np.where(jittery, (offset - usual(offset, run)).round(4), 0.0)
