"""Sharing out the time that one car gained on another, by driving the run again with their parts swapped.

Each part gets its Shapley value: what swapping it gains, in the mean over every order of swapping. So the
parts add up to the whole, and no order is favoured.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.physics.forces import SLOWEST_MS, Body, Place, gain_j_per_kg, resistance_kn, work_kj
from ersight.physics.units import KMH

CAUSES = ("exit", "air", "engine", "motor", "braking")
UNCLEAR = "unclear"
EXIT, AIR, ENGINE, MOTOR, BRAKING = range(len(CAUSES))
SHED_M = 100.0
"""A corner allows the same speed however fast a car arrives, so on the brakes it sheds what it brought from
the straight, by a factor of e over this distance. Assumed: about the length of a braking zone."""

EXIT_SD_KMH, BRAKING_SD_S = {"fine": 2.0, "coarse": 4.0}, {"fine": 0.04, "coarse": 0.08}
ENGINE_SD_KW = 12.0
"""How wrong a difference between two cars is on the open circuits, by sample rate. The motor is what is
left, so it takes every error."""
SURE = 0.7
"""A cause is named if it is the largest with at least this probability."""
LEAST_GAIN_S = 0.05
"""Cars that began the run nearer than this were already side by side, so it explains nothing."""
_ERRORS = np.random.default_rng(0).standard_normal((2000, len(CAUSES)))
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
    """Where both cars were flat out. Whatever they did elsewhere counts as braking."""
    drag_kg_per_m: Array
    """Each car's drag, with its tow and its wings."""
    engine_kw: Array
    """`[2]`: each car's engine."""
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


class Uncertainty(NamedTuple):
    """What decides how well a run is known."""

    drag: Array
    """`[errors, steps]`: independent errors in either car's drag, as shares, each of a standard deviation."""
    coarse: bool = False
    from_corner: bool = True
    """Whether the run starts at a corner's exit. If not, a better speed at the start has an earlier cause."""


class Shares(NamedTuple):
    """Why the passer was quicker."""

    seconds: Array
    """`[CAUSES]`: the time gained through each part."""
    cause: str
    """The largest part if it stands clear of the errors, or else `UNCLEAR`."""


def parts_of(run: Run, motor_kw: Array | None = None) -> Array:
    """Return each part of the time gained. Unless it is given, the motor is what the others leave over."""
    motor_kw = run.beyond_engine_kw if motor_kw is None else motor_kw
    return -_drive(run, motor_kw, _SWAPPED) @ _WEIGHTS


def shares_of(run: Run, uncertainty: Uncertainty) -> Shares:
    """Return the parts, and the main one if it stands clear of the errors."""
    seconds = parts_of(run)
    wrong = _ERRORS * _errors_s(run, uncertainty)
    wrong[:, MOTOR] = -wrong.sum(axis=1)
    main = seconds.argmax()
    sure = seconds.sum() >= LEAST_GAIN_S and ((seconds + wrong).argmax(axis=1) == main).mean() >= SURE
    return Shares(seconds, CAUSES[main] if sure and (uncertainty.from_corner or main != EXIT) else UNCLEAR)


def _errors_s(run: Run, uncertainty: Uncertainty) -> Array:
    """Return the standard deviation of each part but the motor's, by driving the passer with each error."""
    rate, drives = "coarse" if uncertainty.coarse else "fine", np.eye(3 + len(uncertainty.drag))
    times = _drive(
        run,
        run.beyond_engine_kw,
        np.ones((len(drives), len(CAUSES)), dtype=int),
        more_ms=drives[1] * EXIT_SD_KMH[rate] / KMH,
        more_kw=drives[2] * ENGINE_SD_KW,
        more_drag=drives[:, 3:] @ uncertainty.drag,
    )
    exit_s, engine_s, *air_s = np.abs(times[1:] - times[0])
    return np.array(
        [exit_s, np.linalg.norm(air_s), engine_s, 0, BRAKING_SD_S[rate] * (not run.flat_out.all())]
    )


def _drive(
    run: Run,
    motor_kw: Array,
    own: Array,
    *,
    more_ms: Array | float = 0.0,
    more_kw: Array | float = 0.0,
    more_drag: Array | float = 0.0,
) -> Array:
    """Return the time for the run of each car that has the passer's parts where `own [cars, CAUSES]` is 1."""
    wheel_kw = motor_kw[own[:, MOTOR]] + (run.engine_kw[own[:, ENGINE]] + more_kw)[:, None]
    drag_kg_per_m = run.drag_kg_per_m[own[:, AIR]] * (1 + more_drag)
    braked_ms = run.speed_ms[own[:, BRAKING]]
    speeds_ms = [run.speed_ms[own[:, EXIT], 0] + more_ms]
    for at, step_m in enumerate(run.step_m[:-1]):
        speed_ms = speeds_ms[-1]
        if run.flat_out[at]:
            against_kn = run.against_kn(drag_kg_per_m[:, at], speed_ms, at)
            gain = gain_j_per_kg(run.body, wheel_kw[:, at] / speed_ms * step_m, against_kn, step_m)
            speeds_ms.append(np.sqrt(np.maximum(speed_ms**2 + 2 * gain, SLOWEST_MS**2)))
        else:
            speeds_ms.append(braked_ms[:, at + 1] * (speed_ms / braked_ms[:, at]) ** np.exp(-step_m / SHED_M))
    return run.step_m @ (1 / np.array(speeds_ms))
