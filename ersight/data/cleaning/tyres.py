"""Moving tyre changes to the pit stops, where the feed reports them on other laps."""

import numpy as np

from ersight.arrays import Array, Columns, count, median, present, take
from ersight.data.race import SECTOR_TIMES
from ersight.data.sectors import previous, rows_by_car

TYRES = ("Stint", "Compound", "TyreLife")
FURTHEST_LAPS = 12
"""A change further than this from a stop is not that stop's. Real feeds have been out by ten laps."""
LEAST_STOP_SECONDS = 10.0
"""No stop costs less, over its two laps."""

Matches = dict[int, int]
"""For each row on which the tyre columns change, the row of the out-lap."""


def tyres_at_stops(laps: Columns) -> dict[str, Array]:
    """Return sorted laps whose tyres change on out-laps. Without any pit times the stints stand."""
    car, lap = laps["DriverNumber"], laps["LapNumber"]
    seconds = np.sum([laps[name] for name in SECTOR_TIMES], axis=0)
    stops = (present(laps["PitOutTime"]) | present(previous(laps["PitInTime"], car))) & (lap > 1)
    changes = _changes(laps)
    # A stop may lie in laps that the table leaves out.
    blank = count(np.column_stack([laps[name] for name in ("Time", *SECTOR_TIMES)])) == 0
    stops |= changes & ((lap - previous(lap, car) > 1) | (previous(blank, car) == 1))
    if not (changes & ~stops).any() or np.isnan([laps["PitInTime"], laps["PitOutTime"]]).all():
        return dict(laps)

    cars = rows_by_car(car).values()
    matches = [_match(np.flatnonzero(changes[own]), np.flatnonzero(stops[own])) for own in cars]
    lag = int(np.median([change - stop for found in matches for change, stop in found.items()] or [0]))
    mended = {name: laps[name].copy() for name in TYRES}
    for own, found in zip(cars, matches, strict=True):
        # A change that no stop accounts for stands if its laps were slow enough to hold one.
        lost = seconds[own] + previous(seconds[own], car[own]) - 2 * median(seconds[own])
        for row in np.flatnonzero(changes[own] & ~stops[own] & ~(lost < LEAST_STOP_SECONDS)).tolist():
            found.setdefault(row, row)
        if lag or any(found.get(int(row)) != row for row in np.flatnonzero(changes[own])):
            for name, values in _refitted(take(laps, own), found, stops[own], lag).items():
                mended[name][own] = values
    return {**laps, **mended}


def _order(laps: Columns) -> Array:
    """Return what goes up with each new set: the stint, or failing that the tyres' youth."""
    return laps["Stint"] if present(laps["Stint"]).any() else -laps["TyreLife"]


def _changes(laps: Columns) -> Array:
    """Return the rows that tell of other tyres than the car's last row to tell of any."""
    order = _order(laps)
    known = np.flatnonzero(present(order))
    changes = np.full(len(order), False)
    changes[known] = order[known] > previous(order[known], laps["DriverNumber"][known])
    return changes


def _match(changes: Array, stops: Array) -> Matches:
    """Return as many pairs as keep their order, and of such sets of pairs the closest."""
    best = [(0, 0, Matches())] * (len(stops) + 1)
    for change in changes.tolist():
        without, best = best, best[:1]
        for place, stop in enumerate(stops.tolist()):
            options = [best[-1], without[place + 1]]
            if abs(change - stop) <= FURTHEST_LAPS:
                pairs, closeness, found = without[place]
                options.append((pairs + 1, closeness - (change - stop) ** 2, found | {change: stop}))
            best.append(max(options, key=lambda option: option[:2]))
    return best[-1][2]


def _refitted(laps: Columns, found: Matches, stops: Array, lag: int) -> dict[str, Array]:
    """Return one car's tyre columns, with each set running from its stop to the next set's."""
    lap, age, stop_rows = laps["LapNumber"], laps["TyreLife"], np.flatnonzero(stops)
    tyres = {name: laps[name].copy() for name in TYRES}
    first = int(np.argmax(present(_order(laps))))
    before = stop_rows[(stop_rows <= first) & (stop_rows < min(found.values(), default=len(lap)))]
    for told, fitted in sorted(({first: before.max(initial=0)} | found).items(), key=lambda pair: pair[1]):
        tyres["Stint"][fitted:], tyres["Compound"][fitted:] = laps["Stint"][told], laps["Compound"][told]
        aged = fitted if told == first and present(age[fitted]) else told
        tyres["TyreLife"][fitted:] = age[aged] + lap[fitted:] - lap[fitted]
    # Ages that already start again at the stops were never out.
    resets = np.flatnonzero(np.diff(age) < np.diff(lap)) + 1
    if len(resets) and set(resets) <= set(found.values()) and not (lag and set(resets) <= set(found)):
        tyres["TyreLife"] = age
    # Of the tyres from a stop within the feed's lag of the end, it has yet to tell.
    untold = stop_rows[(stop_rows >= len(lap) - lag) & (stop_rows > max(found.values(), default=0))]
    for name, blank in zip(TYRES, (np.nan, "", np.nan), strict=True):
        tyres[name][untold.min(initial=len(lap)) :] = blank
    return tyres
