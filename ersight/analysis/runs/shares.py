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
UNCLEAR, UNSEEN = "unclear", "unseen"
EXIT, AIR, ENGINE, MOTOR, BRAKING = range(len(CAUSES))
SHED_M = 100.0
"""A corner allows the same speed however fast a car arrives, so on the brakes it sheds what it brought from
the straight, by a factor of e over this distance. Assumed: about the length of a braking zone."""

EXIT_SD_KMH, BRAKING_SD_S = {"fine": 2.0, "coarse": 4.0}, {"fine": 0.04, "coarse": 0.08}
ENGINE_SD_KW = 12.0
"""How wrong a difference between two cars is on the open circuits, by sample rate. The motor is what is
left, so it takes every error."""
SURE = 0.72
"""A cause is named if it is the largest with at least this probability."""
LEAST_GAIN_S, LEAST_STEPS = 0.05, 4
"""A smaller gain, or a run of fewer steps, explains nothing."""
_ERRORS = np.random.default_rng(0).standard_normal((2000, len(CAUSES)))
_PLACING_ERRORS = np.random.default_rng(1).standard_normal((2000, 2))
_SWAPPED = (np.arange(2 ** len(CAUSES))[:, None] >> np.arange(len(CAUSES))) % 2
"""`[sets, CAUSES]`: every choice of the parts that are the second car's."""
_WEIGHTS = (2 * _SWAPPED - 1) / np.array(
    [[len(CAUSES) * comb(len(CAUSES) - 1, sum(chosen) - own) for own in chosen] for chosen in _SWAPPED]
)


class Run(NamedTuple):
    """Two cars over the same metres. Arrays are `[steps]`, or `[2, steps]` with the gainer second."""

    step_m: Array
    speed_ms: Array
    flat_out: Array
    """Where both cars were flat out. What they did before counts as the exit, and elsewhere as braking."""
    drag_kg_per_m: Array
    """Each car's drag, with its tow and its wings."""
    engine_kw: Array
    """`[2]`: each car's engine."""
    body: Body
    """With a mass for each car. Less fuel counts with the engine, as more power for the weight."""
    gradient: Array
    lateral_ms2: Array
    lead_in: int = 0
    """How many steps count only through the speed that they lead to. The rest have their time shared out."""

    @property
    def leaving(self) -> int:
        """Return how many steps the exit takes: until both cars are flat out, or else at their fastest."""
        return int((self.flat_out if self.flat_out.any() else self.speed_ms.sum(axis=0)).argmax())

    @property
    def brakes(self) -> bool:
        """Return whether either car lifts in the steps that count."""
        return not self.flat_out[max(self.leaving, self.lead_in) :].all()

    @property
    def mass_kg(self) -> Array:
        """Return `[2]`."""
        return np.broadcast_to(self.body.mass_kg, 2)

    @property
    def beyond_engine_kw(self) -> Array:
        """Return `[2, steps - 1]`: the power at the wheels that takes each car on, less its engine's."""
        speed_ms, steps = self.speed_ms[:, :-1], slice(-1)
        body = self.body._replace(mass_kg=self.mass_kg[:, None], drag_kg_per_m=self.drag_kg_per_m[:, steps])
        against_kn = resistance_kn(body, speed_ms, Place(self.gradient[steps], self.lateral_ms2[steps]))
        wheel_kj = work_kj(body, np.diff(self.speed_ms**2 / 2), against_kn, self.step_m[steps])
        return wheel_kj * speed_ms / self.step_m[steps] - self.engine_kw[:, None]


class Uncertainty(NamedTuple):
    """What decides how well a run is known."""

    drag: Array
    """`[errors, steps]`: independent errors in either car's drag, as shares, each of a standard deviation."""
    coarse: bool = False
    from_corner: bool = True
    """Whether the run starts at a corner's exit. If not, a better speed at the start has an earlier cause."""
    ends_sd_s: tuple[float, ...] = (0.0, 0.0)
    """The errors of the gap at its two ends."""
    engine_sd_kw: float = ENGINE_SD_KW
    sure: float = SURE


class Shares(NamedTuple):
    """Why one car was quicker."""

    seconds: Array
    """`[CAUSES]`: the time gained through each part."""
    cause: str
    """The largest part if it stands clear of the errors, or else `UNCLEAR`."""
    errors_s: Array
    """`[CAUSES]`: the standard deviation of each part but the motor's, which takes all of those errors."""


def parts_of(run: Run, motor_kw: Array | None = None) -> Array:
    """Return each part of the time gained. Unless it is given, the motor is what the others leave over."""
    motor_kw = run.beyond_engine_kw if motor_kw is None else motor_kw
    return -_drive(run, motor_kw, _SWAPPED) @ _WEIGHTS


def shares_of(run: Run, uncertainty: Uncertainty, gain_s: float | None = None) -> Shares:
    """Return the parts, and the main one if it stands clear of the errors.

    What the speeds miss of a `gain_s` that is known goes to the corners, where a shorter line gains time.
    """
    seconds, errors_s = _parts_and_errors_s(run, uncertainty)
    if gain_s is not None:
        cornering = np.array([run.leaving > run.lead_in, run.brakes], dtype=float) + 1e-9
        seconds[[EXIT, BRAKING]] += (gain_s - seconds.sum()) * cornering / cornering.sum()
    wrong = _ERRORS * errors_s
    wrong[:, MOTOR] = -wrong.sum(axis=1)
    wrong[:, [EXIT, BRAKING]] += _PLACING_ERRORS * uncertainty.ends_sd_s
    main = seconds.argmax()
    clear = seconds.sum() >= LEAST_GAIN_S and len(run.step_m) >= LEAST_STEPS
    clear &= ((seconds + wrong).argmax(axis=1) == main).mean() >= uncertainty.sure
    return Shares(
        seconds, CAUSES[main] if clear and (uncertainty.from_corner or main != EXIT) else UNCLEAR, errors_s
    )


def _parts_and_errors_s(run: Run, uncertainty: Uncertainty) -> tuple[Array, Array]:
    """Return `parts_of`, and `Shares.errors_s`. For those the second car is also driven with each error."""
    rate, errors = "coarse" if uncertainty.coarse else "fine", 2 + len(uncertainty.drag)
    wrong = np.eye(len(_SWAPPED) + errors, errors, -len(_SWAPPED))
    times = _drive(
        run,
        run.beyond_engine_kw,
        np.pad(_SWAPPED, ((0, errors), (0, 0)), "edge"),
        more_ms=wrong[:, 0] * EXIT_SD_KMH[rate] / KMH,
        more_kw=wrong[:, 1] * uncertainty.engine_sd_kw,
        more_drag=wrong[:, 2:] @ uncertainty.drag,
    )
    swapped_s, wrong_s = np.split(times, [len(_SWAPPED)])
    exit_s, engine_s, *air_s = np.abs(wrong_s - swapped_s[-1])
    return -swapped_s @ _WEIGHTS, np.array(
        [exit_s, np.linalg.norm(air_s), engine_s, 0, BRAKING_SD_S[rate] * run.brakes]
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
    """Return the time of each car that has the second one's parts where `own [cars, CAUSES]` is 1."""
    wheel_kw = motor_kw[own[:, MOTOR]] + (run.engine_kw[own[:, ENGINE]] + more_kw)[:, None]
    drag_kg_per_m = run.drag_kg_per_m[own[:, AIR]] * (1 + more_drag)
    body, braked_ms = run.body._replace(mass_kg=run.mass_kg[own[:, ENGINE]]), run.speed_ms[own[:, BRAKING]]
    speeds_ms = list(run.speed_ms[own[:, EXIT], : run.leaving + 1].T)
    speeds_ms[-1] = speeds_ms[-1] + more_ms
    for at, step_m in enumerate(run.step_m[run.leaving : -1], run.leaving):
        speed_ms = speeds_ms[-1]
        if run.flat_out[at]:
            place = Place(run.gradient[at], run.lateral_ms2[at])
            against_kn = resistance_kn(body._replace(drag_kg_per_m=drag_kg_per_m[:, at]), speed_ms, place)
            gain = gain_j_per_kg(body, wheel_kw[:, at] / speed_ms * step_m, against_kn, step_m)
            speeds_ms.append(np.sqrt(np.maximum(speed_ms**2 + 2 * gain, SLOWEST_MS**2)))
        else:
            speeds_ms.append(braked_ms[:, at + 1] * (speed_ms / braked_ms[:, at]) ** np.exp(-step_m / SHED_M))
    return run.step_m[run.lead_in :] @ (1 / np.array(speeds_ms[run.lead_in :]))
