"""Sharing out the time that one car gained on another, by driving the run again with their parts swapped.

Each part gets its Shapley value: what swapping it gains, in the mean over every order of swapping. So the
parts add up to the whole, and no order is favoured.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.physics.forces import Body, Place, gain_j_per_kg, resistance_kn, work_kj
from ersight.physics.planner import SLOWEST_MS
from ersight.physics.units import KMH

CAUSES = ("exit", "air", "engine", "motor", "braking")
UNCLEAR = "unclear"
EXIT, AIR, ENGINE, MOTOR, BRAKING = range(len(CAUSES))
SHED_M = 100.0
"""A corner allows the same speed however fast a car arrives, so on the brakes it sheds what it brought from
the straight, by a factor of e over this distance. Assumed: about the length of a braking zone."""

EXIT_SD_KMH = {"fine": 2.0, "coarse": 4.0}
DRAG_SD, AIR_SD, ENGINE_SD_KW = 0.04, 0.4, 10.0
"""How wrong a difference between two cars may be: in speed, by sample rate; in drag, as a share; in the
air's part, as a share of that; and in engine. The motor is what is left, so it takes every error."""
BRAKING_SD_S = 0.04
SURE = 0.7
"""A cause is named if it is the largest with at least this probability."""
LEAST_GAIN_S = 0.05
"""Cars that began the run nearer than this were already side by side, so it explains nothing."""
_ERRORS = np.random.default_rng(0).standard_normal((400, len(CAUSES)))
_SWAPPED = (np.arange(2 ** len(CAUSES))[:, None] >> np.arange(len(CAUSES))) % 2
"""`[sets, CAUSES]`: every choice of the parts that are the passer's."""
_WEIGHTS = (2 * _SWAPPED - 1) / np.array(
    [[len(CAUSES) * comb(len(CAUSES) - 1, sum(chosen) - own) for own in chosen] for chosen in _SWAPPED]
)


class Run(NamedTuple):
    """Two cars on the way to a pass. Arrays are `[steps]`, or `[2, steps]` with the passer second."""

    step_m: Array
    """The last step ends at the pass."""
    speed_ms: Array
    flat_out: Array
    """Where both cars were. Whatever they did elsewhere counts as braking."""
    drag_kg_per_m: Array
    """With each one's tow and wings."""
    engine_kw: Array
    """`[2]`."""
    body: Body
    gradient: Array
    lateral_ms2: Array

    @property
    def beyond_engine_kw(self) -> Array:
        """Return `[2, steps - 1]`: the power at the wheels that takes each car on, less its engine's."""
        speed_ms, steps = self.speed_ms[:, :-1], slice(-1)
        against_kn = self.against_kn(self.drag_kg_per_m[:, steps], speed_ms, steps)
        wheel_kj = work_kj(self.body, np.diff(self.speed_ms**2 / 2), against_kn, self.step_m[steps])
        return wheel_kj * speed_ms / self.step_m[steps] - self.engine_kw[:, None]

    def against_kn(self, drag_kg_per_m: Array, speed_ms: Array, at: int | slice) -> Array:
        """Return what holds a car back at some steps."""
        place = Place(self.gradient[at], self.lateral_ms2[at])
        return resistance_kn(self.body._replace(drag_kg_per_m=drag_kg_per_m), speed_ms, place)


class Shares(NamedTuple):
    """Why the passer was quicker."""

    seconds: Array
    """`[CAUSES]`."""
    cause: str
    """One of them, or `UNCLEAR`."""


def shares_of(run: Run, *, coarse: bool = False) -> Shares:
    """Return each part of the time gained, and the main one if it stands clear of the errors."""
    # After the swaps come three drives of the passer, each with one error, to see what that is worth.
    own = np.vstack([_SWAPPED, np.ones((MOTOR, len(CAUSES)), dtype=int)])
    errors = np.vstack([np.zeros((len(_SWAPPED), MOTOR)), np.eye(MOTOR)])
    times = _drive(
        run, own, errors * (EXIT_SD_KMH["coarse" if coarse else "fine"] / KMH, DRAG_SD, ENGINE_SD_KW)
    )
    seconds = -times[: len(_SWAPPED)] @ _WEIGHTS
    sds = np.append(np.abs(times[len(_SWAPPED) :] - times[len(_SWAPPED) - 1]), (0.0, BRAKING_SD_S))
    sds[AIR], sds[BRAKING] = (
        np.hypot(sds[AIR], AIR_SD * seconds[AIR]),
        sds[BRAKING] * (not run.flat_out.all()),
    )
    wrong = _ERRORS * sds
    wrong[:, MOTOR] = -wrong.sum(axis=1)
    main = seconds.argmax()
    sure = seconds.sum() >= LEAST_GAIN_S and ((seconds + wrong).argmax(axis=1) == main).mean() >= SURE
    return Shares(seconds, CAUSES[main] if sure else UNCLEAR)


def _drive(run: Run, own: Array, errors: Array) -> Array:
    """Return the time for the run of each car that has the passer's parts where `own [cars, CAUSES]` is 1."""
    wheel_kw = (
        run.beyond_engine_kw[own[:, MOTOR]] + (run.engine_kw[own[:, ENGINE]] + errors[:, ENGINE])[:, None]
    )
    drag_kg_per_m = run.drag_kg_per_m[own[:, AIR]] * (1 + errors[:, AIR, None])
    braked_ms = run.speed_ms[own[:, BRAKING]]
    speeds_ms = [run.speed_ms[own[:, EXIT], 0] + errors[:, EXIT]]
    for at, step_m in enumerate(run.step_m[:-1]):
        speed_ms = speeds_ms[-1]
        if run.flat_out[at]:
            against_kn = run.against_kn(drag_kg_per_m[:, at], speed_ms, at)
            gain = gain_j_per_kg(run.body, wheel_kw[:, at] / speed_ms * step_m, against_kn, step_m)
            speeds_ms.append(np.sqrt(np.maximum(speed_ms**2 + 2 * gain, SLOWEST_MS**2)))
        else:
            speeds_ms.append(braked_ms[:, at + 1] * (speed_ms / braked_ms[:, at]) ** np.exp(-step_m / SHED_M))
    return run.step_m @ (1 / np.array(speeds_ms))
