"""The lap as the field usually drives it. Its metres are the one scale on which every place is given."""

from dataclasses import dataclass

import numpy as np

from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, first_known, median, only_if, present, ratio, running_integral
from ersight.data.race import DECIMETRES
from ersight.data.sectors import SECTORS
from ersight.measures.grid import CELLS, LAP_CELLS, running_total
from ersight.physics.units import KMH

MOST_SECTOR_UNSEEN = 0.3
"""The largest share of a sector that may lie in holes, if it is to count as traced."""
STEP_M, SMOOTHED_STEPS = 5.0, 7
MOST_LAPS = 60
"""The usual line is the median of no more laps than this."""


@dataclass(frozen=True, eq=False)
class Line:
    """Where the field usually is, and how fast, at each of some `metres`."""

    metres: Array
    speed_ms: Array
    place_m: Array
    """East plus i times north; NaN without positions."""

    def nearest_m(self, places_m: Array) -> Array:
        """Return how far round the lap the line comes nearest to some places."""
        return self.metres[first_known(abs(self.place_m - places_m[:, None]), np.inf).argmin(axis=1)]


@once
def lines_of(account: Account) -> Array:
    """Return how far round the lap each timing line is, from 0 to the lap's length."""
    metres, unseen = account.ledger.driving.metres.sum(axis=1), account.ledger.unseen
    whole, seen = account.view.usable & (unseen < 0.01), unseen < MOST_SECTOR_UNSEEN
    medians = (median(only_if(rows, metres).reshape(-1, SECTORS).T) for rows in (whole, seen, unseen < 1))
    return running_total(first_known(*medians))


def metres_at(account: Account, cells: Array | float) -> Array:
    """Return how far after the timing line some cells begin. They may be counted on from lap to lap."""
    return np.interp(np.mod(cells, LAP_CELLS) / CELLS, range(SECTORS + 1), lines_of(account))


@once
def usual_cells(account: Account) -> Array:
    """Return `[2, LAP_CELLS]`: the field's median speed, and its median share of time at full throttle."""
    driving, traced = account.ledger.driving, account.view.baseline.traced
    both = np.array([driving.speed_ms, ratio(driving.open_seconds, driving.known_seconds)])
    both = only_if((traced | ~traced.any())[:, None] & (driving.known_seconds > 0), both)
    return median(both.reshape(2, -1, LAP_CELLS).mT)


@once
def line_of(account: Account) -> Line:
    """Return the median of the laps that were seen best."""
    rows, lines_m, unseen = account.view.rows, lines_of(account), account.ledger.unseen
    lacking = (unseen + ~account.view.baseline.traced).reshape(-1, SECTORS).sum(axis=1)
    times = np.column_stack([rows["start"][::SECTORS], rows["time"].reshape(-1, SECTORS)])
    lacking[np.isnan(times).any(axis=1) | (unseen.reshape(-1, SECTORS) == 1).any(axis=1)] = np.inf
    best = np.flatnonzero(np.isfinite(lacking) & (lacking <= lacking.min() + 0.01))
    metres = np.linspace(0, lines_m[-1], int(first_known(lines_m[-1], 0.0) / STEP_M) + 2)
    laps = [np.full((3, len(metres)), np.nan)]
    for lap in best[:: len(best) // MOST_LAPS + 1]:
        samples = account.laps.samples[lap]
        driven = running_integral(samples["AlignedTime"], samples["Speed"] / KMH)
        at_m = np.interp(driven, np.interp(times[lap], samples["AlignedTime"], driven), lines_m)
        laps.append(np.array([np.interp(metres, at_m, samples[name]) for name in ("Speed", "X", "Y")]))
    speed_kmh, east, north = map(_smoothed, median(np.stack(laps, axis=-1)))
    return Line(metres, speed_kmh / KMH, (east + 1j * north) / DECIMETRES)


def _smoothed(values: Array) -> Array:
    if not (known := present(values)).any():
        return values
    whole = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    padded = np.pad(whole, SMOOTHED_STEPS // 2, mode="reflect", reflect_type="odd")
    return only_if(known, np.convolve(padded, np.full(SMOOTHED_STEPS, 1 / SMOOTHED_STEPS), "valid"))
