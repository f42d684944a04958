"""The store binds: with hindsight, no car's charge may leave its window.

Small errors in a lap's flows add up, until they would need a store several times the real one. So each car's
drag and engine are let drift from sector to sector, by the least that keeps its charge within the window.
With normal priors on the drifts that is their most likely value, and finding it is a least-distance problem.
"""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, at_places, first_known, present, ratio
from ersight.data.sectors import SECTORS
from ersight.measures.grid import running_total
from ersight.measures.ledger.books import Books, Entries
from ersight.measures.ledger.limits import is_slow
from ersight.measures.ledger.motor import net_slopes
from ersight.measures.ledger.plateaus import Car
from ersight.measures.ledger.settings import DRIFT
from ersight.measures.view import View

LONGEST_STINT_LAPS = 100
"""More than any Grand Prix has. A longer session is cut there, as the work grows with the length cubed."""
_MOST = np.array([[DRIFT.most_drag], [DRIFT.most_engine_kw], [DRIFT.most_in_holes], [np.inf]])
_ANY_START_MJ = 20.0
"""The standard deviation of a stint's first charge, which is as good as no prior."""
_MOST_STEPS = 3
"""For each bound. The method seldom needs one."""
_ROUNDING_MJ = 1e-3
"""The error of any place's charge. Without one, a stint in which nothing can drift would have no answer."""


class Drift(NamedTuple):
    """Arrays `[sectors]`: how each car differs from its usual self. Or `[sectors, CELLS]`: their slopes."""

    drag: Array
    engine_kw: Array
    in_holes: Array
    """A share of what the car is taken to spend in the feed's holes."""
    waste: Array
    """A share of its charging, which a full store turned away. It is weighed, and then left to the store."""


def within_window(books: Books, usual: Car, found: Entries) -> tuple[Car, Entries, Array]:
    """Return the car whose charge stays in the window, its entries, and the share of recovery with room.

    The first pass takes whole stints. After it a rise is simply spilt, and only the falls are mended further.
    """
    stints, store_mj = stints_of(books.view, present(found.net_mj.sum(axis=1))), books.physics.store_mj
    spilt_mj = overflow_mj(found.net_mj, stints, store_mj + DRIFT.sure_waste_mj)
    # A sector that was slow, or surely met a full store, may have wasted any share of its charging.
    wasting = is_slow(books.view.rows) | spilt_mj.any(axis=1)
    unsettled, drift = stints, np.zeros((len(Drift._fields), len(wasting)))
    for _ in range(DRIFT.most_passes):
        per_wheel_kw, per_engine_kw = net_slopes(books.driving, found.motor, books.physics)
        slopes = Drift(
            drag=books.wheels.drag_kw * per_wheel_kw,
            engine_kw=-per_engine_kw,
            in_holes=found.in_holes_mj,
            waste=np.maximum(-found.net_mj, 0.0) * wasting[:, None],
        )
        free = Drift(*np.multiply(slopes, (np.abs(drift) < _MOST)[..., None]))
        drift = np.clip(
            drift + least_drift(found.net_mj + spilt_mj, free, unsettled, store_mj), -_MOST, _MOST
        )
        more = Drift(*drift)
        car = usual._replace(drag=usual.drag + more.drag, engine_kw=usual.engine_kw + more.engine_kw)
        found, wasting = books.entries(car, more.in_holes), np.zeros_like(wasting)
        spilt_mj = overflow_mj(found.net_mj, stints, store_mj)
        if not (unsettled := _falls(found.net_mj + spilt_mj, stints, store_mj + DRIFT.settled_mj)):
            break
    return car, found, 1 - first_known(ratio(spilt_mj, found.recovered_mj), 0.0).clip(0.0, 1.0)


def _falls(net_mj: Array, stints: list[slice], most_mj: float) -> list[slice]:
    """Return runs of sectors, none overlapping, through which the charge falls by more than so much."""
    found, left = [], list(stints)
    while left:
        stint = left.pop()
        drawn_mj = running_total(net_mj[stint].ravel())
        trough = int((drawn_mj - np.minimum.accumulate(drawn_mj)).argmax())
        peak = trough - int(drawn_mj[trough::-1].round(6).argmin())
        if drawn_mj[trough] - drawn_mj[peak] > most_mj:
            first, last = (stint.start + cell // net_mj.shape[1] for cell in (peak, trough - 1))
            found.append(slice(first, last + 1))
            left += [slice(stint.start, first), slice(last + 1, stint.stop)]
    return found


def swing_mj(net_mj: Array) -> Array:
    """Return the highest charge less the lowest, given the nets `[..., cells]` on the way."""
    return np.ptp(running_total(net_mj), axis=-1)


def stints_of(view: View, known: Array) -> list[slice]:
    """Return the runs of `known` sectors through which a charge can be followed. A lone lap is one."""
    rows = view.rows
    continues = known & np.roll(known, 1) & (rows["driver_number"] == np.roll(rows["driver_number"], 1))
    continues &= (rows["sector"] > 1) | (view.timed & (rows["lap"] == np.roll(rows["lap"], 1) + 1))
    starts = np.flatnonzero(~continues | (rows["sector"] == 1) & (rows["lap"] % LONGEST_STINT_LAPS == 1))
    return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(known)], strict=True) if known[a]]


def charge_along(start_mj: Array, drawn_mj: Array, store_mj: float) -> Array:
    """Return the charge `[..., sectors, CELLS + 1]` from `start_mj [..., sectors]`, held within the store."""
    path = [start_mj + drawn_mj[:, 0]]
    for step in np.diff(drawn_mj).T:
        path.append(np.minimum(np.maximum(path[-1] - step, 0.0), store_mj))
    return np.stack(path, axis=-1)


def end_charges_mj(drawn_mj: Array, store_mj: float) -> Array:
    """Return `[2, sectors]`: the charge at each sector's end, if it began empty and if it began full."""
    unbounded = np.array([0.0, store_mj])[:, None, None] - drawn_mj
    lowest_later = np.minimum.accumulate(unbounded[..., ::-1], axis=-1)[..., ::-1]
    # What a full store turned away, less what an empty one lacked: the explicit form of the Skorokhod map.
    lacked = np.minimum(lowest_later[..., 0], 0.0)
    turned_away = np.minimum(unbounded - store_mj, lowest_later).max(axis=-1)
    return unbounded[..., -1] - np.maximum(lacked, turned_away)


def overflow_mj(net_mj: Array, stints: list[slice], store_mj: float) -> Array:
    """Return what a store must turn away in each cell, even if it began each stint empty."""
    drawn_mj = running_total(first_known(net_mj, 0.0))
    lowest, highest = end_charges_mj(drawn_mj, store_mj).tolist()
    start_mj, nets = np.zeros(len(net_mj)), drawn_mj[:, -1].tolist()
    for stint in stints:
        charge_mj = 0.0
        for at in range(stint.start, stint.stop):
            start_mj[at], charge_mj = charge_mj, min(max(charge_mj - nets[at], lowest[at]), highest[at])
    before_mj = charge_along(start_mj, drawn_mj, store_mj)[:, :-1]
    return np.maximum(before_mj - np.diff(drawn_mj) - store_mj, 0.0)


def least_drift(net_mj: Array, slopes: Drift, stints: list[slice], store_mj: float) -> Array:
    """Return `[kinds, sectors]`: the likeliest drift that keeps the charge in the window."""
    drawn_mj = running_total(net_mj).round(6)
    places = np.column_stack([drawn_mj.argmax(axis=1), drawn_mj.argmin(axis=1), np.full(len(net_mj), -1)])

    def up_to_places(cells: Array) -> Array:
        return at_places(running_total(first_known(cells, 0.0)), places)

    undrifted_mj, effects = up_to_places(net_mj), np.array([*map(up_to_places, slopes)])
    found = np.zeros(effects.shape[:2])
    for stint in stints:
        found[:, stint] = _least_in_stint(undrifted_mj[stint], effects[:, stint], store_mj)
    return found


def _least_in_stint(drawn_mj: Array, effects: Array, store_mj: float) -> Array:
    """Return `[kinds, sectors]`: what `least_drift` does, for one stint.

    `drawn_mj [sectors, 3]` is what has left the store since each sector's start: at its most, at its least,
    and at the end. `effects [kinds, sectors, 3]` is what a unit of each drift adds to that.
    """
    sectors = len(drawn_mj)
    since_start_mj = drawn_mj[:, :2] + running_total(drawn_mj[:, 2])[:-1, None]
    if np.ptp(since_start_mj) <= store_mj:
        return np.zeros((len(effects), sectors))
    # The charge is half the store, plus an unknown level, less what was drawn. One row keeps it above empty
    # where a sector has drawn most, and one below full where it has drawn least.
    sign = np.repeat([-1.0, 1.0], sectors)
    centred_mj = since_start_mj.T.ravel() - since_start_mj.mean()
    lacking_mj = -sign * centred_mj - store_mj / 2
    earlier = np.tri(sectors, k=-1)
    gains = [
        sign[:, None] * np.vstack([earlier * end + np.diag(most), earlier * end + np.diag(least)])
        for most, least, end in effects.swapaxes(1, 2)
    ]
    pulls = [covariance @ gain.T for covariance, gain in zip(_priors(sectors), gains, strict=True)]
    coupling = _ANY_START_MJ**2 * np.outer(sign, sign) + _ROUNDING_MJ**2 * np.eye(len(sign))
    coupling += sum(gain @ pull for gain, pull in zip(gains, pulls, strict=True))
    return np.array(pulls) @ _prices(coupling, lacking_mj)


def _priors(sectors: int) -> list[Array]:
    """Return the covariance of each kind of drift through a stint."""
    apart, alone = np.abs(np.subtract.outer(np.arange(sectors), np.arange(sectors))), np.eye(sectors)
    lasting = np.exp(-apart / (SECTORS * DRIFT.lasting_laps))
    drag = DRIFT.wind**2 * alone + DRIFT.drag**2 * lasting
    return [drag, DRIFT.engine_kw**2 * lasting, DRIFT.in_holes**2 * alone, alone]


def _prices(coupling: Array, lacking_mj: Array) -> Array:
    """Return the multiplier of each bound, by Lawson and Hanson's method for non-negative least squares.

    SciPy has it too, but takes longer to load than this takes for a whole race.
    """
    prices, binding = np.zeros(len(lacking_mj)), np.full(len(lacking_mj), False)
    for _ in range(_MOST_STEPS * len(prices)):
        still_mj = lacking_mj - prices[binding] @ coupling[binding]
        if still_mj.max() < _ROUNDING_MJ:
            break
        binding[still_mj.argmax()] = True
        while True:
            held = np.flatnonzero(binding)
            wanted = np.linalg.solve(coupling[np.ix_(held, held)], lacking_mj[held])
            if (wanted > 0).all():
                prices[held] = wanted
                break
            # Go only as far as the first price that reaches zero, and let that bound go.
            reach = np.where(wanted > 0, np.inf, prices[held] / np.maximum(prices[held] - wanted, 1e-300))
            prices[held] += reach.min() * (wanted - prices[held])
            prices[held[reach.argmin()]], binding[held[reach.argmin()]] = 0.0, False
    return prices
