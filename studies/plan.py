"""The planner against real laps, beside a steady motor. It writes the tables of docs/evidence/plan.md.

python -m studies.plan DATA
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.laps.planning import Planned, Planner
from ersight.arrays import Array
from ersight.data.sectors import CLEAN
from ersight.data.sources.lone.reading import read_laps
from ersight.physics.constants import Physics
from ersight.physics.drivetrain import MOTOR_EFFICIENCY, downstream_kw, upstream_kw
from ersight.physics.forces import SLOWEST_MS, Place
from ersight.physics.planner import engine_along, step_seconds, wheel_kj
from ersight.physics.units import KJ_PER_MJ, KMH
from studies.accounts import account_for
from studies.markdown import publish

PAGE = "evidence/plan.md"
WHAT_IFS = {
    "20 kW more engine": {"engine_kw": Physics.engine_kw + 20},
    "30 kg less": {"mass_kg": Physics.mass_kg - 30},
    "No ramp": {"ramp_kw_s": 1e5},
}
LOWER_LIMIT_MJ = 1.5
_POWERS, _ROUNDS = 601, 8
"""How many steady powers are tried, and how often a step's speed and time are set against each other."""


def steady_laps(one: Planned, physics: Physics, steady_kw: Array) -> tuple[Array, Array]:
    """Return `[powers, steps]`: the seconds and the power out of the store, for each steady power flat out.

    Elsewhere the motor may give what the real one did. It never gives more than the tyres and the next corner
    allow, and it recovers all the surplus that it may.
    """
    course, (body, _, overtake) = one.course, one.vehicle
    (engine_kw, to_wheels), real_kw = engine_along(course, one.vehicle), np.maximum(one.real_kw, 0.0)
    asked_kw = np.where(course.flat_out, steady_kw[:, None], real_kw)
    taking_kw = np.where(course.flat_out, physics.super_clip_kw, course.recovery_kw)
    grip_kj = course.traction_ms2 * body.inertia_t * course.step_m
    speed_ms = np.tile(course.ceiling_ms, (len(steady_kw), 1))
    seconds, motor_kw = np.zeros((2, *asked_kw.shape))
    for step, step_m in enumerate(course.step_m):
        here = course._replace(
            step_m=step_m,
            curvature_per_m=np.asarray(course.curvature_per_m)[step],
            place=Place(*(np.broadcast_to(part, engine_kw.shape)[step] for part in course.place)),
        )
        from_ms, to_ms = speed_ms[:, step], speed_ms[:, step + 1]
        wanted_kj = np.minimum(wheel_kj(here, body, from_ms, to_ms), grip_kj[step])
        for _ in range(_ROUNDS):
            took = step_seconds(step_m, from_ms, to_ms)
            curve_kw = physics.motor_limit_kw(KMH * step_m / took, np.array(overtake), one.distance_m[step])
            needed_kw = upstream_kw(wanted_kj / took / to_wheels[step] - engine_kw[step], MOTOR_EFFICIENCY)
            needed_kw = np.maximum(needed_kw, -taking_kw[step])
            given_kw = np.minimum(needed_kw, np.minimum(asked_kw[:, step], curve_kw))
            crank_kw = engine_kw[step] + downstream_kw(given_kw, MOTOR_EFFICIENCY)
            work_kj = np.minimum(wanted_kj, to_wheels[step] * crank_kw * took)
            more_j_per_kg = (work_kj - wheel_kj(here, body, from_ms, to_ms)) / body.inertia_t
            to_ms = np.sqrt(np.maximum(to_ms**2 + 2 * more_j_per_kg, SLOWEST_MS**2))
        speed_ms[:, step + 1], seconds[:, step], motor_kw[:, step] = to_ms, took, given_kw
    return seconds, motor_kw


def scores(one: Planned, seconds: Array, motor_kw: Array) -> dict[str, float]:
    """Return how a lap with these steps differs from the real one."""
    flat_out = one.course.flat_out
    apart_kmh = KMH * (one.course.step_m / seconds - one.real_ms)[flat_out]
    return {
        "Gap, s": one.gap_seconds + seconds.sum() - one.plan.seconds.sum(),
        "Speed apart, km/h": np.sqrt(np.mean(apart_kmh**2)),
        "Correlation": np.corrcoef(motor_kw[flat_out], one.real_kw[flat_out])[0, 1],
    }


def steady_scores(one: Planned, physics: Physics) -> dict[str, float]:
    """Return the scores of the steady power whose net is nearest to the plan's."""
    powers_kw = np.linspace(-physics.super_clip_kw, physics.motor_kw, _POWERS)
    seconds, motor_kw = steady_laps(one, physics, powers_kw)
    best = np.abs((seconds * motor_kw).sum(axis=1) / KJ_PER_MJ - one.planned_net_mj).argmin()
    return scores(one, seconds[best], motor_kw[best])


class Session:
    """A folder's clean laps and their plans."""

    def __init__(self, folder: Path) -> None:
        self.account = account_for(read_laps(folder, folder.parent.name))
        budgets = budgets_of(self.account).dropna(subset="net_mj")
        self.places = budgets.index[budgets["status"] == CLEAN].tolist()
        self.plans = Planner(self.account, {}).plans(self.places)

    def row(self) -> dict[str, str]:
        """Return the median lap's scores, each with the steady motor's after it."""
        plans = self.plans.values()
        ours = pd.DataFrame(scores(one, one.plan.seconds, one.planned_kw) for one in plans).median()
        steady = pd.DataFrame(steady_scores(one, self.account.physics) for one in plans).median()
        styles = zip(ours.index, ("+.2f", ".2f", ".2f"), strict=True)
        return {
            "Circuit": self.account.event.circuit,
            "Laps planned": f"{len(plans)} of {len(self.places)}",
            **{name: f"{ours[name]:{style}} ({steady[name]:{style}})" for name, style in styles},
            "Price, s/MJ": f"{np.nanmedian([one.seconds_per_mj for one in plans]):.2f}",
        }

    def what_if_row(self) -> dict[str, str]:
        """Return what each what-if adds to the median plan."""
        row, limit_mj = {"Circuit": self.account.event.circuit}, self.account.physics.harvest_mj_per_lap
        lower = {f"Limit {LOWER_LIMIT_MJ} MJ lower": {"harvest_mj_per_lap": limit_mj - LOWER_LIMIT_MJ}}
        for name, changes in (lower | WHAT_IFS).items():
            plans = Planner(self.account, changes).plans(list(self.plans))
            added = [one.gap_seconds - self.plans[place].gap_seconds for place, one in plans.items()]
            row[name] = f"{np.median(added).round(2) + 0.0:+.2f}"
        return row


def main(data: Path) -> None:
    """Write the tables."""
    logging.disable(logging.WARNING)
    qualifying = [Session(folder) for folder in sorted(data.glob("laps/*/qualifying"))]
    publish(PAGE, "qualifying", pd.DataFrame(map(Session.row, qualifying)))
    publish(PAGE, "what-if", pd.DataFrame(map(Session.what_if_row, qualifying)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
