"""Planning an account's laps, each with its own corners, car and net energy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ersight.analysis.laps.course import RealLap, course_of
from ersight.analysis.laps.trace import centred_start_mj
from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, only_if, take
from ersight.data.progress import Progress, quietly
from ersight.errors import InputError
from ersight.measures.grid import running_total
from ersight.measures.ledger.limits import earns_overtake
from ersight.measures.ledger.settings import DRIFT
from ersight.physics.constants import Physics, usual_body
from ersight.physics.forces import Body
from ersight.physics.planner import TOLERANCE_MJ, Course, LapPlan, Vehicle, quickest_lap, step_seconds
from ersight.physics.units import KJ_PER_MJ
from ersight.physics.wings import in_zone, wings_closed


class Planned(NamedTuple):
    """A real lap and its plan. Each array is `[steps]`."""

    course: Course
    vehicle: Vehicle
    plan: LapPlan
    real_ms: Array
    planned_ms: Array
    real_kw: Array
    planned_kw: Array
    """These two are out of the store, and held to the motor's power, as `power` gives it."""
    gap_seconds: float
    """The plan's time less the real lap's, both taken over the same steps."""
    net_mj: float
    """What the plan was given to spend: the real lap's net, held to the store."""
    is_held: bool
    """Whether the real lap's net was more than the store holds."""

    @property
    def planned_net_mj(self) -> float:
        """Return what the plan takes out of the store."""
        return float(self.plan.charge_mj[0] - self.plan.charge_mj[-1])

    @property
    def ends_short(self) -> bool:
        """Return whether no plan can recover as much as the real lap did. Then energy has no price."""
        return self.planned_net_mj > self.net_mj + TOLERANCE_MJ

    @property
    def seconds_per_mj(self) -> float:
        """Return what one more MJ in the store would buy, in the mean over the lap's length."""
        mean = np.average(self.plan.store_s_per_mj, weights=self.course.step_m)
        return np.nan if self.ends_short else float(mean)

    @property
    def wheel_s_per_mj(self) -> Array:
        """Return what one more MJ at the wheels would buy in each step."""
        return only_if(np.array(not self.ends_short), self.plan.wheel_s_per_mj)

    @property
    def distance_m(self) -> Array:
        """Return the middle of each step."""
        return self.course.step_m.cumsum() - self.course.step_m / 2


class Planner:
    """Plans any of an account's laps that has a budget, with some constants changed."""

    def __init__(self, account: Account, changes: Mapping[str, Any]) -> None:
        self.account, self.changes = account, changes
        self.physics = replace(account.physics, **changes)
        # A plan has its own store and its own limit, so it is offered what the real lap had to leave.
        books, car = account.ledger.books, account.ledger.car
        more_kw = self.physics.engine_kw - account.physics.engine_kw
        # The other engine charges the store in proportion, on a lap that the real one drove.
        offered = books._replace(physics=self.physics).offers(car, "flows")[1]
        more_mj = offered.from_engine * more_kw / car.engine_kw[:, None]
        self._recovered_kj = KJ_PER_MJ * np.maximum(offered.recovered + more_mj, 0.0)
        self._planned: dict[int, Planned] = {}

    def plans(self, numbers: Sequence[int], progress: Progress = quietly) -> dict[int, Planned]:
        """Return the plans of the laps in these places, but for any that the solver could not find."""
        for done, number in enumerate(numbers):
            progress("Planning the what-if" if self.changes else "Planning laps", done, len(numbers))
            if number not in self._planned:
                self._planned[number] = self.plan(number)
        return {number: one for number in numbers if (one := self._planned[number]).plan.solved}

    def plan(self, number: int) -> Planned:
        """Return the plan of the lap in this place."""
        lap, ledger, physics = RealLap(self.account, number), self.account.ledger, self.physics
        vehicle = self._vehicle(lap)
        course = self._course(lap, vehicle.body)
        drawn_mj = lap.steps(ledger.spent_mj) - lap.steps(ledger.recovered_mj)
        net_mj = float(np.clip(drawn_mj.sum(), -physics.store_mj, physics.store_mj))
        start_mj = float(centred_start_mj(running_total(drawn_mj), physics.store_mj))
        start_mj = min(max(start_mj, net_mj), physics.store_mj + net_mj)
        plan = quickest_lap(course, vehicle, physics, start_mj, start_mj - net_mj)
        real_ms, most_kw = lap.speed_ms(), self.account.physics.motor_kw
        return Planned(
            course=course,
            vehicle=vehicle,
            plan=plan,
            real_ms=(real_ms[1:] + real_ms[:-1]) / 2,
            planned_ms=course.step_m / plan.seconds,
            real_kw=np.clip(KJ_PER_MJ * drawn_mj / lap.steps(ledger.driving.seconds), -most_kw, most_kw),
            planned_kw=np.clip(plan.motor_kw, -physics.motor_kw, physics.motor_kw),
            gap_seconds=float((plan.seconds - step_seconds(course.step_m, real_ms[:-1], real_ms[1:])).sum()),
            net_mj=net_mj,
            is_held=abs(drawn_mj.sum()) > physics.store_mj + DRIFT.settled_mj,
        )

    def _course(self, lap: RealLap, body: Body) -> Course:
        real = self._body(lap, changed=False)
        course = course_of(lap, real, self._recovered_kj)
        if _wing_rules(self.physics) != _wing_rules(self.account.physics):
            lifted, at_m = ~course.flat_out, lap.steps(self.account.ledger.books.at_m)
            zoned = in_zone(lifted, at_m, self.physics, from_start=True)
            closed = wings_closed(lifted, zoned, np.asarray(course.place.lateral_ms2), self.physics)
            course = course._replace(place=course.place._replace(wings_closed=closed))
        # The tyres keep their force, or a lighter car would have less with which to overcome its drag.
        return course._replace(traction_ms2=course.traction_ms2 * real.inertia_t / body.inertia_t)

    def _vehicle(self, lap: RealLap) -> Vehicle:
        account = self.account
        engine_kw = self._shifted("engine_kw", float(account.ledger.car.engine_kw[lap.sectors].mean()))
        overtake = earns_overtake(take(account.view.rows, lap.sectors), self.physics).any()
        return Vehicle(self._body(lap, changed=True), self.physics.drivetrain(engine_kw), bool(overtake))

    def _body(self, lap: RealLap, *, changed: bool) -> Body:
        ledger, physics = self.account.ledger, self.physics if changed else self.account.physics
        drag_kg_per_m = float(self.account.physics.drag_kg_per_m * ledger.car.drag[lap.sectors].mean())
        air_kg_m3 = float(ledger.books.air_kg_m3[lap.sectors].mean())
        if changed:
            drag_kg_per_m = self._shifted("drag_kg_per_m", drag_kg_per_m)
            air_kg_m3 = self.changes.get("air_kg_m3", air_kg_m3)
        mass_kg = physics.mass_on(self.account.view.rows["lap"][lap.sectors][0])
        return usual_body(replace(physics, drag_kg_per_m=drag_kg_per_m), mass_kg, air_kg_m3)

    def _shifted(self, name: str, own: float) -> float:
        """Return a car's own value of a constant, moved by as much as the usual one was changed."""
        moved = own + getattr(self.physics, name) - getattr(self.account.physics, name)
        if moved <= 0:
            raise InputError(
                f"With {name} at {getattr(self.physics, name):g}, a car that has {own:.3g} would have none. "
                "Give a value nearer to the usual one."
            )
        return moved


def _wing_rules(physics: Physics) -> tuple[bool, tuple[float, ...] | None]:
    return bool(physics.closed_wings), physics.wing_zones_m


@once
def usual_planner(account: Account) -> Planner:
    """Return the planner that changes nothing, which keeps its plans with the account."""
    return Planner(account, {})
