"""From any session, or from lone laps, to one estimate that goes lap by lap."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ersight.analysis.laps.trace import EnergyTrace, at_samples_within, trace_laps, trace_race
from ersight.arrays import Array, Columns, columns_of, first_known, grouped, take
from ersight.data.files.output import PathLike
from ersight.data.race import RULES_YEAR, Event, Race
from ersight.data.rules import physics_for, with_unknown_fuel
from ersight.data.sectors import NEUTRALISED, PIT, SECTORS, previous
from ersight.data.sources.lone.cleaning import laps_of_session
from ersight.data.sources.lone.laps import LoneLaps
from ersight.errors import InputError
from ersight.measures.basis import LONE_LAPS, basis_of
from ersight.model.hmm import Model
from ersight.physics.constants import Physics

NO_LIMIT_MJ = 1000.0
"""The ledger stops assuming recovery at the lap's limit. A budget that did so would always look lawful."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The energy of some laps. Each lap is three consecutive rows of `energy`, one for each sector."""

    energy: EnergyTrace
    samples: Sequence[Columns]
    files: Sequence[str]
    """Each lap's samples, and the file that it came from; "" if it had none of its own."""
    event: Event
    physics: Physics
    balanced: bool
    """Whether a race calibrated the ledger, by the rule that a car spends what it recovers."""
    notes: tuple[str, ...]
    deleted: Sequence[bool]
    """Whether race control took each lap's time away."""
    broken: Sequence[bool]
    """Whether each lap has a fault that leaves it without a budget."""
    basis: Mapping[str, Any]
    """The `attrs` that say whether it had hindsight."""

    def at_samples(self, lap: int) -> dict[str, Array]:
        """Return the samples of the lap in this place, with `MotorKW`, `ChargeMJ` and `Phase`."""
        own = SECTORS * lap + np.arange(SECTORS)
        return {**self.samples[lap], **at_samples_within(self.energy, own, self.samples[lap], self.physics)}


def estimate_of(
    given: Race | LoneLaps, model: Model | None, physics: Physics | PathLike | None, *, hindsight: bool = True
) -> Estimate:
    """Return the estimate. Only a race uses the model, and without one it has no charge."""
    if not (hindsight or (isinstance(given, Race) and given.event.is_race)):
        log.warning("Laps outside a race are always calibrated together, so hindsight cannot be left out.")
    if isinstance(given, LoneLaps):
        for caution in cautions(given.event):
            log.warning("%s", caution)
        return _of_lone_laps(given, physics)
    check_samples(given)
    lone = laps_of_session(given)
    for note in lone.notes[len(given.notes) :]:
        log.warning("%s", note)
    if not given.event.is_race:
        # The laps that count in such a session are the ones that empty the store, so they cannot balance.
        return _of_lone_laps(lone, physics)
    constants = physics_for(given.event, physics)
    energy = trace_race(given, model, replace(constants, harvest_mj_per_lap=NO_LIMIT_MJ), hindsight=hindsight)
    energy = _without_spill(energy, constants.store_mj)
    samples, rows = _by_lap(given, energy.view.rows), take(energy.view.rows, slice(None, None, SECTORS))
    keys = list(zip(rows["driver_number"], rows["lap"], strict=True))
    struck = {(lap.driver_number, lap.lap) for lap in lone.laps if lap.deleted}
    faulty = {(lap.driver_number, lap.lap) for lap in lone.laps if lap.fault}
    deleted, broken = ([key in some for key in keys] for some in (struck, faulty))
    files, basis = [""] * len(keys), basis_of(given, hindsight=hindsight)
    return Estimate(energy, samples, files, given.event, constants, True, lone.notes, deleted, broken, basis)


def check_samples(race: Race) -> None:
    """Raise an error if a session has timing alone."""
    if race.car_data.empty:
        raise InputError(
            "There is no power to estimate without sound samples that fit the laps. Add car_data.csv, "
            "or see the notes on why its samples were set aside."
        )


def _of_lone_laps(lone: LoneLaps, physics: Physics | PathLike | None) -> Estimate:
    constants = physics_for(lone.event, physics, lone=True)
    if not lone.numbered:
        constants = with_unknown_fuel(constants)
    energy = trace_laps(lone, replace(constants, harvest_mj_per_lap=NO_LIMIT_MJ))
    samples, files = [columns_of(lap.samples) for lap in lone.laps], [lap.file for lap in lone.laps]
    deleted, broken = [lap.deleted for lap in lone.laps], [bool(lap.fault) for lap in lone.laps]
    return Estimate(
        energy, samples, files, lone.event, constants, False, lone.notes, deleted, broken, LONE_LAPS
    )


def cautions(event: Event) -> list[str]:
    """Return a warning on laps that the event's 2026 rules may not describe."""
    if event.year is not None and event.year < RULES_YEAR:
        return [
            f"These laps are from {event.year}, before the {RULES_YEAR} rules. "
            "Such a car has no 350 kW motor, so its budget means nothing."
        ]
    unknown = "Nothing says which event the laps are from, so the usual rules apply. Name it with --event."
    return [] if event.circuit else [unknown]


def _without_spill(energy: EnergyTrace, store_mj: float) -> EnergyTrace:
    """Return a race's energy without the recovery that no store had room for since the car last raced.

    Behind a safety car a store soon fills, and the feed cannot show that recovery has stopped.
    """
    rows, ledger = energy.view.rows, energy.ledger
    slow = np.isin(rows["status"], (NEUTRALISED, PIT))
    was_slow = previous(1.0 * slow, rows["driver_number"]) == 1
    net_mj, recovered_mj = first_known(ledger.drawn_mj[:, -1], 0.0), ledger.recovered_mj.copy()
    room_mj = store_mj
    for row in np.flatnonzero(slow):
        room_mj = min((room_mj if was_slow[row] else store_mj) + net_mj[row], store_mj)
        if room_mj < 0:
            recovered_mj[row] *= 1 + room_mj / recovered_mj[row].sum()
            room_mj = 0.0
    return energy._replace(ledger=ledger._replace(recovered_mj=recovered_mj))


def _by_lap(race: Race, rows: Columns) -> list[Columns]:
    """Return the samples of each lap in `rows`, with one more at either end.

    The laps of `laps_of_session` will not do. They end where the laps' table says, which is not always where
    their sectors do, and those with too few samples are missing.
    """
    cars = grouped(race.car_data, "DriverNumber")
    none = columns_of(race.car_data[:0])
    laps: list[Columns] = []
    spans = np.column_stack([rows["start"][::SECTORS], rows["time"][SECTORS - 1 :: SECTORS]])
    for car, span in zip(rows["driver_number"][::SECTORS], spans, strict=True):
        own = cars.get(car, none)
        first, last = own["AlignedTime"].searchsorted(span)
        laps.append(take(own, slice(max(first - 1, 0), last + 1)))
    return laps
