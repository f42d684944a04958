"""The quickest lap by SciPy's SLSQP, from a statement of the problem that uses nothing of ersight's.

The unknowns are the speed at each step's end, and the power that the motor gives and takes in the step,
at the DC bus.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Numbers = NDArray[Any]
MASS_KG, DRAG_KG_PER_M, ROLLING = 800.0, 0.6, 0.012
CRANK_W, DRIVETRAIN, MOTOR = 400e3, 0.86, 0.97
OFF_THROTTLE_W = CRANK_W * 380 / 3000
"""The least fuel flow that the rules allow, against the most."""
CORNER_MS, BRAKING_STEPS, BRAKING_W = 40.0, 2, 300e3
BASE_CURVE, OVERTAKE_CURVE = ((290, 340, 345), (350, 100, 0)), ((337.5, 355), (350, 0))
"""The rules' km/h, and the kW at each."""
UNITS = np.array([[10.0], [3e5], [3e5]])


@dataclass(frozen=True)
class SmallLap:
    """Straights that each end on the brakes, at a corner's speed. By default most limits are far off."""

    straights: tuple[int, ...] = (8, 5)
    """How many flat-out steps each has."""
    step_m: float = 70.0
    slope: float = 0.0
    traction_ms2: float = 50.0
    overtake: bool = False
    window_m: tuple[float, float] | None = None
    ramp_kw_s: float = 5000.0
    slow_steps: int = 0
    """How many of each straight's first steps are under 210 km/h, and so free of the ramp."""
    super_clip_kw: float = 350.0
    recovery_mj: float = 50.0
    store_mj: float = 20.0
    start_mj: float = 10.0
    end_mj: float = 9.0

    @property
    def flat_out(self) -> Numbers:
        return np.concatenate([np.arange(steps + BRAKING_STEPS) < steps for steps in self.straights])

    @property
    def fast(self) -> Numbers:
        return np.concatenate(
            [np.arange(steps + BRAKING_STEPS) >= self.slow_steps for steps in self.straights]
        )

    @property
    def ceiling_ms(self) -> Numbers:
        """Return the most speed at the start and at each step's end."""
        braking = np.linspace(75.0, CORNER_MS, BRAKING_STEPS + 1)[1:]
        return np.concatenate([[CORNER_MS], *(np.r_[[110.0] * steps, braking] for steps in self.straights)])


def spare(lap: SmallLap, end_ms: Numbers, gives_w: Numbers, takes_w: Numbers) -> dict[str, Numbers]:
    """Return each step's `seconds`, and how far inside each limit it is, in MJ, MW or tens of m/s."""
    start_ms = np.insert(end_ms[..., :-1], 0, CORNER_MS, axis=-1)
    seconds, flat_out = lap.step_m / ((start_ms + end_ms) / 2), lap.flat_out
    force_n = (
        MASS_KG * (end_ms - start_ms) / seconds
        + DRAG_KG_PER_M * (start_ms**2 + end_ms**2) / 2
        + MASS_KG * 9.81 * (ROLLING + lap.slope)
    )
    motor_w, middle_m = gives_w - takes_w, lap.step_m * (np.arange(len(flat_out)) + 0.5)
    curve_w = 1e3 * np.interp(3.6 * lap.step_m / seconds, *(OVERTAKE_CURVE if lap.overtake else BASE_CURVE))
    first_m, last_m = lap.window_m or (0.0, 0.0)
    charge_mj = lap.start_mj + np.cumsum(-motor_w * seconds, -1) / 1e6
    fall_w = -np.diff(motor_w) - 1e3 * lap.ramp_kw_s * seconds[..., 1:]
    crank_w = np.where(flat_out, CRANK_W, OFF_THROTTLE_W) + MOTOR * gives_w - takes_w / MOTOR
    wheels_w, ruled = (
        crank_w * np.where(flat_out, DRIVETRAIN, 1 / DRIVETRAIN),
        (flat_out & lap.fast)[1:] & flat_out[:-1],
    )
    return {
        "seconds": seconds,
        "power": (wheels_w - force_n * lap.step_m / seconds) / 1e6,
        "traction": (MASS_KG * lap.traction_ms2 - force_n) * lap.step_m / 1e6,
        "ceiling": (lap.ceiling_ms[1:] - end_ms) / 10,
        "end_speed": (end_ms[..., -1:] - CORNER_MS + 1) / 10,
        "curve": (curve_w - gives_w) / 1e6,
        "window": (250e3 - gives_w[..., (first_m < middle_m) & (middle_m < last_m)]) / 1e6,
        "ramp": -fall_w[..., ruled] / 1e6,
        "no_rise": -np.diff(motor_w)[..., ruled & (not lap.overtake)] / 1e6,
        "super_clipping": (1e3 * lap.super_clip_kw - takes_w[..., flat_out]) / 1e6,
        "braking": (BRAKING_W - takes_w[..., ~flat_out]) / 1e6,
        "recovery": lap.recovery_mj - (takes_w * seconds).sum(axis=-1, keepdims=True) / 1e6,
        "empty": charge_mj,
        "full": lap.store_mj - charge_mj,
        "end_charge": charge_mj[..., -1:] - lap.end_mj,
    }


class Optimum(NamedTuple):
    seconds: float
    speed_ms: Numbers
    spare: dict[str, Numbers]


def optimum(lap: SmallLap) -> Optimum:
    """Return the quickest lap. All of a Jacobian's differences are taken in one pass, for speed."""
    steps, nudge = len(lap.flat_out), 1e-6

    def values(x: Numbers) -> Numbers:
        seconds, *limits = spare(lap, *np.moveaxis(x.reshape(-1, 3, steps) * UNITS, 1, 0)).values()
        return np.hstack([seconds.sum(axis=-1, keepdims=True), *limits])

    def slopes(x: Numbers) -> Numbers:
        return ((values(x + nudge * np.eye(len(x))) - values(x)) / nudge).T

    found = minimize(
        lambda x: values(x)[0, 0],
        np.repeat([CORNER_MS / UNITS[0, 0], 0.0, 0.0], steps),
        jac=lambda x: slopes(x)[0].copy(),
        bounds=[(0.5, None)] * steps + [(0.0, None)] * 2 * steps,
        constraints={"type": "ineq", "fun": lambda x: values(x)[0, 1:], "jac": lambda x: slopes(x)[1:]},
        method="SLSQP",
        options={"maxiter": 500, "ftol": 1e-6},
    )
    if not found.success:
        raise RuntimeError(found.message)
    best = found.x.reshape(3, steps) * UNITS
    return Optimum(found.fun, best[0], spare(lap, *best))
