"""The closed loop: whole races of the physics simulator, in which half the field follows the advice."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.progress import Progress
from ersight.data.race import RULES_YEAR, Event
from ersight.data.workers import worker_pool
from ersight.errors import InputError
from ersight.model.hmm import Model
from ersight.physics.constants import Physics
from ersight.policy.advice.adapters import adapter_of
from ersight.policy.duel.batch import EVALUATION
from ersight.policy.intervals import interval_by_circuit
from ersight.policy.pit_walls import Adviser, GapRule, Sight, always, from_the_feed, from_the_truth
from ersight.policy.store import Policy
from ersight.simulator.circuits import CIRCUITS
from ersight.simulator.record import Record
from ersight.simulator.running import PitWall, run_race
from ersight.simulator.so_far import FeedSoFar
from ersight.simulator.strategy import STRATEGIES, Plan

RACES = 36
"""With the laps and cars below, two cores run this many well within ten minutes."""
LAPS, CARS, HZ = 10, 22, 4.0
SCRIPTS = (*STRATEGIES, "cruise")
RULES = ("burn", "gaps")
ADVISED_VIEWS = ("full", "no-belief")

Result = TypeVar("Result")


class Finish(NamedTuple):
    """The mean over the cars that a pit wall had charge of."""

    places: float
    """Gained from the grid."""
    seconds: float


class Heat(NamedTuple):
    """One race, which every policy drives with the same random numbers."""

    circuit: str
    seed: int
    number: int
    laps: int = LAPS
    cars: int = CARS
    safety_car: bool = False

    @property
    def ours(self) -> Array:
        """Return every second place on the grid. The other cars keep their own strategies."""
        return np.arange(self.number % 2, self.cars, 2)

    def public_sight(self, model: Model) -> Sight:
        """Return the race as the public feed shows it."""
        event = Event(RULES_YEAR, "Simulated Race", "Race", self.circuit, self.laps)
        return from_the_feed(FeedSoFar(event, HZ, self._streams()[1]), model)

    def run(self, wall: PitWall) -> Record:
        """Return the race with a pit wall in charge of some cars."""
        circuit, rng = CIRCUITS[self.circuit], self._streams()[0]
        return run_race(circuit, self.laps, self.cars, self.safety_car, Physics(), rng, wall)

    def finish(self, wall: PitWall) -> Finish:
        """Return how a pit wall's cars do."""
        flag_s, ours = self.run(wall).steps["clock_s"][-1, -1], wall.cars
        return Finish(float((ours - flag_s.argsort().argsort()[ours]).mean()), float(flag_s[ours].mean()))

    def _streams(self) -> list[np.random.Generator]:
        return np.random.default_rng([EVALUATION, self.seed, self.number, *self.circuit.encode()]).spawn(2)


def closed_loop(
    policy: Policy,
    model: Model,
    circuits: Sequence[str],
    races: int,
    seed: int,
    progress: Progress,
    *,
    laps: int = LAPS,
    cars: int = CARS,
    workers: int = 1,
) -> pd.DataFrame:
    """Return the table that `evaluate` describes for the simulator. The circuits share the races equally."""
    each, left_over = divmod(races, len(circuits))
    if left_over or each < 2:
        raise InputError(
            f"The races are shared equally by {len(circuits)} circuits, and an interval needs two on each. "
            f"Give a multiple of {len(circuits)} from {2 * len(circuits)} up, not {races}."
        )
    names = [*SCRIPTS, *RULES, *(view for view in ADVISED_VIEWS if view in policy.networks)]
    heats = [Heat(circuit, seed, number, laps, cars) for circuit in circuits for number in range(each)]
    finishes: list[list[Finish]] = []
    progress("Racing in the simulator", 0, races)
    for found in in_parallel(partial(_finishes, names, policy, model), heats, workers):
        finishes.append(found)
        progress("Racing in the simulator", len(finishes), races)
    by_policy = np.transpose(finishes, (1, 2, 0)).reshape(len(names), -1, len(circuits), each)
    table = summarise(dict(zip(names, by_policy, strict=True)), circuits)
    table.attrs.update(races=races, model=model.spec.preset, circuits=list(circuits), laps=laps, cars=cars)
    return table


def in_parallel(work: Callable[[Heat], Result], heats: Sequence[Heat], workers: int) -> Iterator[Result]:
    """Yield the work's result for each race in turn. One worker needs no other process."""
    if workers == 1:
        yield from map(work, heats)
        return
    with worker_pool(min(workers, len(heats))) as pool:
        try:
            yield from pool.map(work, heats)
        finally:
            pool.shutdown(cancel_futures=True)


def _finishes(names: Sequence[str], policy: Policy, model: Model, heat: Heat) -> list[Finish]:
    return [heat.finish(pit_wall(name, policy, model, heat)) for name in names]


def pit_wall(name: str, policy: Policy, model: Model, heat: Heat) -> PitWall:
    """Return the pit wall for one row of the table."""
    ours = heat.ours
    if name in STRATEGIES:
        return PitWall(ours, strategy=name)
    if name == "gaps":
        return PitWall(ours, call=partial(GapRule().orders, ours))
    if name in ADVISED_VIEWS:
        # A network that reads only the timing may take it from the truth, which is much quicker.
        watches = name == "full" or adapter_of(policy).blind_needs_telemetry
        return PitWall(
            ours, call=Adviser(policy, name, ours, heat.public_sight(model) if watches else from_the_truth)
        )
    return always(Plan.CRUISE if name == "cruise" else Plan.PUSH, ours)


def summarise(finishes: Mapping[str, Array], circuits: Sequence[str]) -> pd.DataFrame:
    """Return a row for each policy, from its places and seconds `[2, circuits, races]`."""
    best = max(SCRIPTS, key=lambda name: finishes[name][0].mean())
    rows = []
    for name, (places, seconds) in finishes.items():
        gain = places - finishes[best][0]
        row = {"policy": name, **interval_by_circuit(places)._asdict()}
        row |= interval_by_circuit(gain).named("gain")
        row |= interval_by_circuit(finishes["full"][0] - places).named("full_lead")
        row["race_seconds"] = seconds.mean()
        row |= interval_by_circuit(finishes[best][1] - seconds).named("seconds_saved")
        row |= {f"{circuit}_gain": own.mean() for circuit, own in zip(circuits, gain, strict=True)}
        rows.append(row)
    table = pd.DataFrame(rows)
    table.attrs["baseline"] = best
    return table
