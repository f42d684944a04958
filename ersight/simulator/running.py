"""Running a race.

All cars advance together in distance, each with its own clock. So they reach a sector line in the
same step, a gap is a difference of clocks, and a pass is two clocks crossing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.physics.air import wake
from ersight.physics.constants import Physics
from ersight.physics.units import KJ_PER_MJ
from ersight.simulator import air, control
from ersight.simulator.cars import Season, draw_cars, driven_ceiling_ms
from ersight.simulator.circuits import STEP_M, Circuit, Track, lay_out
from ersight.simulator.deployment import own_plans, sustainable_plan
from ersight.simulator.engine import Machines, drive, simulated_body, under_rules_of
from ersight.simulator.record import LAP_FIELDS, SECTOR_FIELDS, STEP_FIELDS, Record
from ersight.simulator.strategy import Drivers, Plan
from ersight.simulator.traffic import Queue, set_apart_s
from ersight.simulator.tyres import Tyres

GRID_SLOT_S = 0.25
LAUNCH_S = (0.2, 0.5)
LAUNCH_MS = 1.0
LAUNCH_M = 300.0
"""Every driver uses all of the motor for this far from the grid."""
STARVED_KW = 50.0
"""A car is starved while its store withholds more than this."""
HELD_SPEED = 0.92
"""A held car keeps at least this share of its speed in a step: brakes can take no more."""
NEUTRAL_WEAR = 0.3
"""Of the usual tyre wear, behind the safety car."""


class PitWall(NamedTuple):
    """Takes charge of some cars, so that one race can be run again with other decisions."""

    cars: Array
    """Their places on the grid, from 0."""
    strategy: str | None = None
    """One of `STRATEGIES`, instead of those that they drew."""
    call: Callable[[Record, int], Array] | None = None
    """Returns each one's `Plan` for the next sector, given the record so far and the sectors done."""


def run_race(
    circuit: Circuit,
    laps: int,
    cars: int,
    safety_car: bool,
    physics: Physics,
    rng: np.random.Generator,
    pit_wall: PitWall | None = None,
    season: Season | None = None,
) -> Record:
    """Return the whole record of a race. A pit wall changes none of its random numbers."""
    track, physics = lay_out(circuit), under_rules_of(circuit, physics)
    field, sustainable = draw_cars(cars, season or Season(), rng), sustainable_plan(circuit, physics)
    drivers = Drivers.new(field.attack, rng)
    if pit_wall and pit_wall.strategy:
        drivers.strategy[pit_wall.cars] = pit_wall.strategy
    record = Record(
        track=track,
        cars=field,
        engine_kw=physics.engine_kw * field.engine,
        strategy=drivers.strategy,
        sustainable=sustainable,
        own_plans=own_plans(sustainable, track, physics, field),
        planned_mj=sustainable.above_low_mj[:, None]
        + field.level * (physics.store_mj - sustainable.swing_mj),
        safety_car=control.SafetyCar.draw(laps, safety_car, rng),
        steps=np.zeros((laps, track.steps, cars), STEP_FIELDS),
        sectors=np.zeros((laps, len(track.sectors), cars), SECTOR_FIELDS),
        laps=np.zeros((laps, cars), LAP_FIELDS),
    )
    race = _Race(record, physics, drivers, rng, pit_wall)
    for lap in range(1, laps + 1):
        race.run_lap(lap)
    return record


@dataclass(frozen=True, eq=False)
class _Lap:
    """What is settled when a lap starts. Each array is `[steps, cars]`."""

    number: int
    machines: Machines
    ceiling_ms: Array
    pit_limit_ms: Array
    drag: Array
    tow: Array
    """These two are multiples of the usual."""
    apart_s: Array
    standing_s: Array


class _Race:
    """The field's changing state, which fills a record lap by lap."""

    def __init__(
        self,
        record: Record,
        physics: Physics,
        drivers: Drivers,
        rng: np.random.Generator,
        pit_wall: PitWall | None,
    ) -> None:
        self.pit_wall = pit_wall
        self.record, self.physics, self.drivers, self.rng = record, physics, drivers, rng
        self.track, self.safety_car = record.track, record.safety_car
        self.total_laps, cars = record.laps.shape
        self.tyres = Tyres.new(cars, self.track.circuit.abrasion, rng)
        self.hidden_drag = air.hidden_drag(self.track, self.total_laps, cars, rng)
        self.clock_s = GRID_SLOT_S * np.arange(cars) + rng.uniform(*LAUNCH_S, cars)
        self.speed_ms = np.full(cars, LAUNCH_MS)
        self.charge_mj = physics.store_mj * record.cars.start
        self.allowance_mj = np.zeros(cars)
        self.demand_kw = np.zeros(cars)
        self.earned, self.overtake = np.zeros((2, cars), dtype=bool)
        self.activation = _step_at(self.track, physics.activation_m, self.track.steps - 1)
        self.detection = _step_at(self.track, physics.detection_m, self.activation)
        self.pitting = np.zeros(cars, dtype=bool)

    def run_lap(self, number: int) -> None:
        """Drive one lap and record it."""
        lap = self._start_lap(number)
        rows = self.record.sectors[number - 1]
        for sector, steps in enumerate(self.track.sectors):
            self._run_sector(lap, sector)
            wear = np.where(self.safety_car.holds(self.clock_s), NEUTRAL_WEAR, 1.0)
            self.tyres.run(wear * len(steps) / self.track.steps)
            rows["plan"][sector], rows["tyre_wear"][sector] = self.drivers.plan, self.tyres.wear
            rows["override"][sector], rows["answer"][sector] = self.overtake, self.drivers.answering

    def _start_lap(self, number: int) -> _Lap:
        physics, cars, tyres = self.physics, self.record.cars, self.tyres
        self.safety_car.start_lap(number, self.clock_s)
        leaving, laps_left = self.pitting, self.total_laps - number
        tyres.change(leaving, laps_left + 1, self.rng)
        tyres.age_laps += 1
        self.pitting = tyres.due(laps_left, safety_car=self.safety_car.is_out)
        row = self.record.laps[number - 1]
        row["compound"], row["tyre_laps"] = tyres.compound, tyres.age_laps
        row["stint"], row["pit_in"] = tyres.stint, self.pitting

        self.allowance_mj = physics.harvest_mj_per_lap + physics.overtake_mj * self.overtake
        pit_limit_ms, off_track = control.pit_lane(self.track, self.pitting, leaving)
        standing_s = np.zeros(off_track.shape)
        standing_s[control.PIT_BOX_STEP] = leaving * self.rng.uniform(*control.STOP_S, len(leaving))
        body = simulated_body(physics, physics.mass_on(np.full(len(leaving), number)))
        charging = self.record.sustainable.charging * cars.charging
        return _Lap(
            number=number,
            machines=Machines(physics, self.track, body, self.record.engine_kw, charging),
            ceiling_ms=driven_ceiling_ms(self.track, cars.grip * tyres.grip(), self.rng),
            pit_limit_ms=pit_limit_ms,
            drag=cars.drag * self.hidden_drag[number - 1, self.track.corner],
            tow=air.tow_strength(self.track, len(leaving), self.rng),
            apart_s=set_apart_s(off_track),
            standing_s=standing_s,
        )

    def _run_sector(self, lap: _Lap, sector: int) -> None:
        steps, sustainable = self.track.sectors[sector], self.record.sustainable
        reserve_mj = self.charge_mj - sustainable.above_low_mj[sector]
        settings = self.drivers.decide(
            surplus_mj=self.charge_mj - self.record.planned_mj[sector],
            reserve_mj=reserve_mj,
            queue=Queue.at(self.clock_s + lap.apart_s[steps.start]),
            racing=~self.safety_car.holds(self.clock_s),
            rng=self.rng,
            orders=self._orders(SECTORS * (lap.number - 1) + sector),
        )
        extra_mj = settings.extra_mj
        if lap.number == self.total_laps:
            # What is left at the flag is wasted, so a cruising car spreads its reserve over the last lap.
            last_mj = reserve_mj * SECTORS / (SECTORS - sector)
            extra_mj = np.where(self.drivers.plan == Plan.CRUISE, last_mj, extra_mj)
        ask_kw = self._ask_kw(lap, extra_mj)
        lift_above_ms = _lift_above_ms(self.track, lap.ceiling_ms, settings.lift_m)
        for at in steps:
            self._step(lap, at, ask_kw[at], self.speed_ms > lift_above_ms[at])
            if at == self.detection:
                close = Queue.at(self.clock_s + lap.apart_s[at]).ahead_s() <= self.physics.overtake_gap_s
                self.earned = close & ~self.safety_car.holds(self.clock_s)
            if at == self.activation:
                self.overtake = self.earned
                ask_kw = self._ask_kw(lap, extra_mj)

    def _ask_kw(self, lap: _Lap, extra_mj: Array) -> Array:
        """Return what each driver asks of the motor at each step: the plan, or all of it from the grid."""
        physics, sustainable, own_mj = self.physics, self.record.sustainable, self.record.own_plans.extra_mj
        ask_kw = sustainable.ask_kw(own_mj + extra_mj, self.overtake)
        if physics.boost_kw is not None:
            ask_kw = np.minimum(ask_kw, sustainable.ask_kw(own_mj, self.overtake) + physics.boost_kw)
        if lap.number == 1:
            ask_kw[self.track.distance_m <= LAUNCH_M] = physics.motor_kw
        return ask_kw

    def _orders(self, sectors_done: int) -> dict[int, Plan]:
        wall = self.pit_wall
        if wall is None or wall.call is None:
            return {}
        return dict(zip(wall.cars.tolist(), map(Plan, wall.call(self.record, sectors_done)), strict=True))

    def _step(self, lap: _Lap, at: int, ask_kw: Array, lifting: Array) -> None:
        place_s = self.clock_s + lap.apart_s[at]
        queue = Queue.at(place_s)
        ahead_s = queue.ahead_s()
        in_wake, straight = wake(ahead_s, air.WAKE_S), self.track.straight[at]
        ceiling_ms = lap.ceiling_ms[at] * (1 - air.DIRTY_AIR * in_wake)
        in_line: Array | bool = not straight
        if self.safety_car.is_out:
            neutral = self.safety_car.holds(self.clock_s)
            slowed_ms = control.neutral_ceiling_ms(ceiling_ms, self.speed_ms, ahead_s)
            ceiling_ms, ask_kw = np.where(neutral, slowed_ms, ceiling_ms), ask_kw * ~neutral
            in_line = neutral | in_line
        step = drive(
            lap.machines,
            at,
            self.speed_ms,
            demand_kw=self.demand_kw,
            ceiling_ms=np.minimum(ceiling_ms, lap.pit_limit_ms[at]),
            drag=lap.drag[at],
            wake=in_wake * lap.tow[at],
            overtake=self.overtake,
            ask_kw=ask_kw,
            lifting=lifting,
            charge_mj=self.charge_mj,
            allowance_mj=self.allowance_mj,
        )
        seconds = step.seconds
        if in_line is not False:
            seconds = seconds + in_line * queue.delay_s(place_s + seconds)
        starved = step.denied_kw > STARVED_KW
        self.speed_ms = step.speed_ms * np.maximum(step.seconds / seconds, HELD_SPEED)
        self.clock_s = self.clock_s + seconds + lap.standing_s[at]
        self.charge_mj = np.maximum(self.charge_mj + step.recovered_mj - step.deployed_mj, 0.0)
        self.allowance_mj, self.demand_kw = self.allowance_mj - step.recovered_mj, step.demand_kw

        row = self.record.steps[lap.number - 1, at]
        row["clock_s"], row["speed_ms"], row["charge_mj"] = self.clock_s, self.speed_ms, self.charge_mj
        row["throttle"], row["brake"], row["starved_s"] = step.throttle, step.brake, seconds * starved
        row["deployed_mj"], row["recovered_mj"] = step.deployed_mj, step.recovered_mj
        row["drag_kg_per_m"] = step.drag_kg_per_m
        row["motor_kw"] = KJ_PER_MJ * (step.deployed_mj - step.recovered_mj) / seconds


def _step_at(track: Track, line_m: float | None, otherwise: int) -> int:
    """Return the step in which a car crosses a line, if there is one; the lap's last for any beyond it."""
    return otherwise if line_m is None else min(int(track.distance_m.searchsorted(line_m)), track.steps - 1)


def _lift_above_ms(track: Track, ceiling_ms: Array, lift_m: Array) -> Array:
    """Return the speed `[steps, cars]` above which a driver is within `lift_m` of having to brake."""
    ahead = (np.clip(-track.past_apex_m[:, None], 0, lift_m) / STEP_M).round().astype(int)
    later = (np.arange(track.steps)[:, None] + ahead) % track.steps
    return np.where(ahead > 0, np.take_along_axis(ceiling_ms, later, axis=0), np.inf)
