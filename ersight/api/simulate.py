"""Simulating a race, and writing it as a race folder with its truth."""

from dataclasses import asdict
from numbers import Integral

import numpy as np

from ersight.data.files.output import PathLike
from ersight.data.race import RULES_YEAR, Event
from ersight.data.rules import as_physics
from ersight.data.sources import folder_writer
from ersight.data.sources.layout import FEED_TABLES, TRUTH_TABLE
from ersight.errors import InputError, check_choice, check_range
from ersight.physics.constants import Physics
from ersight.simulator import feed
from ersight.simulator.cars import Season
from ersight.simulator.circuits import CIRCUITS, DEFAULT_CIRCUIT, HELD_OUT_CIRCUITS
from ersight.simulator.running import run_race
from ersight.simulator.simulation import Simulation
from ersight.simulator.telemetry import Telemetry
from ersight.simulator.truth import truth_table

__all__ = ["CIRCUITS", "DEFAULT_CIRCUIT", "HELD_OUT_CIRCUITS", "Simulation", "simulate"]

DEFAULT_LAPS = 55
MAX_LAPS, MAX_CARS, MAX_HZ = 100, 30, 20
"""Together they keep a folder within what `read_race` accepts."""
MAX_SEED = 2**63 - 1
_EVENT_NAME = "Simulated {} Race"
_TABLES = (*FEED_TABLES, TRUTH_TABLE)


def simulate(
    out: PathLike | None = None,
    *,
    circuit: str = DEFAULT_CIRCUIT,
    laps: int | None = None,
    cars: int = 22,
    hz: float = 4.0,
    seed: int = 0,
    safety_car: bool = True,
    physics: Physics | PathLike | None = None,
    field_seed: int | None = None,
    equal_engines: bool = False,
) -> Simulation:
    """Return a simulated race whose batteries are known.

    Args:
        out: A race folder to write, with `truth.csv`. It may replace a simulated race, but no real one.
        circuit: One of `CIRCUITS`.
        laps: The race's length; 55 by default.
        cars: The size of the field.
        hz: The mean rate of the car data. It changes the samples, and never the race.
        seed: The same seed gives the same race.
        safety_car: Whether a safety car comes out, once, in a race of 10 laps or more.
        physics: Vehicle constants and rules, or a JSON file of those to override.
        field_seed: Races with the same one, and as many cars, have the same teams and engines: a season.
        equal_engines: Whether all engines are equally strong.
    """
    laps = DEFAULT_LAPS if laps is None else laps
    check_choice("circuit", circuit, CIRCUITS)
    _check_whole("The number of laps", laps, 1, MAX_LAPS)
    _check_whole("The number of cars", cars, 1, MAX_CARS)
    _check_whole("The seed", seed, 0, MAX_SEED)
    _check_whole("The field's seed", 0 if field_seed is None else field_seed, 0, MAX_SEED)
    check_range("The sample rate in Hz", hz, 1, MAX_HZ)
    constants = as_physics(physics)
    if out is not None:
        check_replaceable(out)

    # The circuit enters the seed, so that a held-out race shares no draw with a race that was tuned on.
    race_rng, feed_rng = np.random.default_rng([seed, *circuit.encode()]).spawn(2)
    season = Season(field_seed, equal_engines)
    record = run_race(CIRCUITS[circuit], laps, cars, safety_car, constants, race_rng, season=season)
    telemetry = Telemetry.sample(record, hz, feed_rng)
    simulation = Simulation(
        laps=feed.laps_table(record),
        car_data=telemetry.car_data,
        track_status=feed.track_status_table(record),
        truth=truth_table(record),
        event=Event(RULES_YEAR, _EVENT_NAME.format(circuit.title()), "Race", circuit, int(laps)),
        _telemetry=telemetry,
    )
    if out is not None:
        tables = {name: getattr(simulation, name) for name in _TABLES}
        folder_writer.write_folder(out, tables, asdict(simulation.event))
    return simulation


def _check_whole(what: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    check_range(what, int(value), low, high)


def check_replaceable(folder: PathLike) -> None:
    """Raise an error if a folder holds any part of a race that was not simulated."""
    names = [_EVENT_NAME.format(circuit.title()) for circuit in CIRCUITS]
    folder_writer.check_replaceable(
        folder, "simulate", lambda fields: _TABLES if fields.get("event") in names else ()
    )
