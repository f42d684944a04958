"""The offset, lap by lap, at which some cars' samples fit their timing best."""

from collections.abc import Sequence

import numpy as np

from ersight.arrays import Array, first_known, median, present
from ersight.data.cleaning.alignment.witness import Witness

UNSEEN_KMH = 5.0
"""The misfit of a crossing without samples: more than a true fit's, and less than a chance one's."""
JUMP_KMH = 25.0
"""The misfit that one car must shed to justify a jump of its clock. A move of under a second costs less."""
AWAY_KMH = 0.1
"""What each crossing pays for an unusual offset."""
DRIFT_SECONDS = 0.45
"""The most that a drift moves in a lap. More is a jump."""
WANDER_SECONDS = 0.65
"""In a clean race the best offset of a few cars can move nearly this far."""
NEAR_TENTHS = np.arange(-30, 31)
"""The offsets that are tried around each candidate."""
SEARCH_STEP_SECONDS = 0.5
SEARCH_REACH_SECONDS = 4 * 3600.0
"""From a car's middle sample. It bounds the work that one wild time stamp can cause."""
ROUGH_CROSSINGS, SHORTLIST = 5, 1000
"""A search tries every offset on a few crossings, and only the best on all."""
CANDIDATES = 3
SMOOTHING_LAPS = 4
"""On either side of a lap."""
LEAST_CROSSINGS = 6
"""Fewer can fit by chance."""
WORSE, ROUNDING_KMH = 1.5, 0.5
"""Two true fits in one race differ by less than this factor, plus what whole-number speeds add."""


def clearly_worse(misfit_kmh: float) -> float:
    """Return the misfit from which a fit is clearly worse than this one."""
    return WORSE * misfit_kmh + ROUNDING_KMH


def search(witness: Witness, which: Array, within_seconds: float = np.inf) -> list[float]:
    """Return the offsets at which some of a car's crossings fit best."""
    clock, time = witness.trace.clock, witness.crossings["time"][which]
    middle = clock[len(clock) // 2]
    first, last = np.clip(clock[[0, -1]], middle - SEARCH_REACH_SECONDS, middle + SEARCH_REACH_SECONDS)
    offsets = np.arange(first, last + SEARCH_STEP_SECONDS, SEARCH_STEP_SECONDS) - np.median(time)
    offsets = offsets[np.abs(offsets) <= within_seconds]
    if len(offsets) > SHORTLIST:
        rough = first_known(witness.misfit(offsets, which[:: len(which) // ROUGH_CROSSINGS or 1]), UNSEEN_KMH)
        offsets = offsets[np.sort(rough.sum(axis=0).argpartition(SHORTLIST)[:SHORTLIST])]
    cost = first_known(witness.misfit(offsets, which), UNSEEN_KMH).mean(axis=0)
    found = []
    for _ in range(CANDIDATES):
        if cost.min(initial=np.inf) < UNSEEN_KMH:
            found.append(float(best := offsets[cost.argmin()]))
            cost[np.abs(offsets - best) <= NEAR_TENTHS[-1] / 10] = np.inf
    return found


def cheapest_path(cost: Array, places: Array, jump: float) -> Array:
    """Return the place of each step in the path of least `cost` `[steps, places]`, by Viterbi's method.

    Places ascend. A move costs `jump` for each unit of its length, and at most `jump`.
    """
    totals, slope = cost.copy(), jump * places
    for step in range(1, len(cost)):
        before = totals[step - 1]
        up = np.minimum.accumulate(before - slope) + slope
        down = np.minimum.accumulate((before + slope)[::-1])[::-1] - slope
        totals[step] += np.minimum(np.minimum(up, down), before.min() + jump)
    path = [totals[-1].argmin()]
    for total in totals[-2::-1]:
        path.append((total + np.minimum(np.abs(slope - slope[path[-1]]), jump)).argmin())
    return np.asarray(places[path[::-1]])


def fit_offsets(
    cars: Sequence[Witness],
    bases: Sequence[Array],
    candidates: Sequence[float],
    usual: tuple[float, float],
    worst_kmh: float,
) -> list[Array] | None:
    """Return each car's offset at each crossing, or None if the usual one fits.

    Args:
        cars: They share one path.
        bases: Offsets that are already known. The path, `candidates` and `usual` are added to them.
        candidates: Where to look, beside zero.
        usual: The range of offsets that is no fault.
        worst_kmh: The largest median misfit at which an unusual offset is believed.
    """
    places = np.unique(np.round(10 * np.array([0, *candidates]))[:, None] + NEAR_TENTHS) / 10
    away = (places < usual[0]) | (places > usual[1])
    laps = np.unique(np.concatenate([car.laps for car in cars]))
    misfits = [car.misfit(base[:, None] + places) for car, base in zip(cars, bases, strict=True)]
    steps = [laps.searchsorted(car.laps) for car in cars]
    cost = np.zeros((len(laps), len(places)))
    for misfit, step in zip(misfits, steps, strict=True):
        own, first = np.unique(step, return_index=True)
        cost[own] += np.add.reduceat(first_known(misfit, UNSEEN_KMH) + AWAY_KMH * away, first)
    # Cars share the errors of the lines, so their evidence grows more slowly than their number.
    jump = JUMP_KMH * np.sqrt(len(cars))
    cost[0] += jump * away
    if is_usual(cheapest_path(cost, places, jump), usual):
        return None
    # Given a fault, it was more likely there from the start than begun just after laps that show little.
    cost[0] -= jump * away / 2
    path = _straightened(cheapest_path(cost, places, jump), cost, places, jump)

    step = np.concatenate(steps)
    chosen = np.concatenate(misfits)[np.arange(len(step)), places.searchsorted(path)[step]]
    time = np.concatenate([car.crossings["time"] + base for car, base in zip(cars, bases, strict=True)])
    path = _believed(path, step, time, chosen, usual, worst_kmh)
    if is_usual(path, usual):
        return None
    path = np.concatenate([_smooth(path[run]) for run in runs(path)])
    return [base + _with_own_jumps(car, base, laps, path) for car, base in zip(cars, bases, strict=True)]


def runs(offsets: Array) -> list[Array]:
    """Return the indices of each stretch between jumps."""
    return np.split(np.arange(len(offsets)), np.flatnonzero(np.abs(np.diff(offsets)) > DRIFT_SECONDS) + 1)


def is_usual(path: Array, usual: tuple[float, float]) -> bool:
    """Return whether offsets stay within a range, and neither jump nor drift."""
    return bool(usual[0] <= path.min() and path.max() <= usual[1] and np.ptp(path) <= WANDER_SECONDS)


def _straightened(path: Array, cost: Array, places: Array, jump: float) -> Array:
    """Return a steady drift near the path, if at the price of one jump it costs less; else the path."""
    steps = np.arange(len(path))
    first, last = np.meshgrid(path[0] + NEAR_TENTHS / 10, path[-1] + NEAR_TENTHS / 10)
    lines = np.linspace(first.ravel(), last.ravel(), len(path), axis=1)
    nearest = ((places[1:] + places[:-1]) / 2).searchsorted(lines)
    totals = cost[steps, nearest].sum(axis=1)
    moves = jump * np.minimum(np.abs(np.diff(path)), 1.0).sum()
    if totals.min() + jump < cost[steps, places.searchsorted(path)].sum() + moves:
        return np.asarray(places[nearest[totals.argmin()]])
    return path


def _believed(
    path: Array, step: Array, time: Array, misfit: Array, usual: tuple[float, float], worst_kmh: float
) -> Array:
    """Return the path without the runs that fit badly, or that fit samples which a better run explains.

    Such a run goes on at the offset of the nearest that is believed.
    """
    seen = [(run, np.isin(step, run) & present(misfit)) for run in runs(path)]
    levels = [(run, own, median(misfit[own])) for run, own in seen if own.sum() >= LEAST_CROSSINGS]
    best = min((float(level) for *_, level in levels), default=np.inf)
    fitting = []
    for run, own, level in levels:
        if level <= min(worst_kmh, clearly_worse(best) + ROUNDING_KMH):
            # Laps can be so alike that others' samples fit as well as their own.
            unusual = not is_usual(path[run], usual)
            fitting.append((unusual, -own.sum(), run, time[own] + path[step[own]]))
    believed = np.zeros(len(path), dtype=bool)
    claimed: list[Array] = []
    for *_, run, sampled in sorted(fitting, key=lambda one: one[:2]):
        if all(np.mean((sampled > other.min()) & (sampled < other.max())) < 0.5 for other in claimed):
            believed[run] = True
            claimed.append(sampled)
    if not believed.any():
        return np.zeros(len(path))
    kept = np.flatnonzero(believed)
    return np.asarray(path[kept[np.abs(np.arange(len(path))[:, None] - kept).argmin(axis=1)]])


def _smooth(run: Array) -> Array:
    """Return the moving average of a run, which turns a drift's stairs into a slope."""
    window = 2 * SMOOTHING_LAPS + 1
    return np.convolve(
        np.pad(run, SMOOTHING_LAPS, mode="reflect", reflect_type="odd"),
        np.full(window, 1 / window),
        mode="valid",
    )


def _with_own_jumps(car: Witness, base: Array, laps: Array, path: Array) -> Array:
    """Return the path at a car's crossings, with each jump at the crossing where that car shows it."""
    offsets = np.interp(car.laps, laps, path)
    for run in runs(path)[1:]:
        sides = path[[run[0] - 1, run[0]]]
        near = np.flatnonzero(np.abs(car.laps - laps[run[0]] + 0.5) < SMOOTHING_LAPS)
        old, new = first_known(car.misfit(base[near, None] + sides, near), UNSEEN_KMH).T
        split = np.arange(len(near) + 1)
        expected = (car.laps[near] < laps[run[0]]).sum()
        cost = np.append(0.0, (old - new).cumsum()) + AWAY_KMH * np.abs(split - expected)
        offsets[near[cost.argmin() : expected]], offsets[near[expected : cost.argmin()]] = sides[::-1]
    return np.asarray(offsets)
