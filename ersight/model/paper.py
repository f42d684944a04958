"""The published model (Kleisarchaki 2026): its tables, and the `paper` preset that they make.

Rows are in the order of `MODES` or `TYRES`. docs/reference/paper.md gives our reading where it is silent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ersight.model.factors.base import Factor
from ersight.model.factors.binned import Aero, Binned, normal_bins
from ersight.model.factors.continuous import Continuous, pair
from ersight.model.factors.terms import Covariate, Effect
from ersight.model.hmm import Model, Spec, certain_start
from ersight.model.priors import Beta, Dirichlet, Normal
from ersight.model.states import ACTIVE, HIGH, MODES, OVERRIDE, SPENT, TYRES
from ersight.model.transitions import ModeChain, OverrideByGap, Transitions, TyreChain

BURN = np.array(
    [[0.60, 0.35, 0.03, 0.02], [0.05, 0.55, 0.25, 0.15], [0.00, 0.25, 0.50, 0.25], [0.00, 0.05, 0.15, 0.80]]
)
HARVEST = np.array(
    [[0.95, 0.05, 0.00, 0.00], [0.60, 0.35, 0.03, 0.02], [0.30, 0.55, 0.15, 0.00], [0.00, 0.45, 0.30, 0.25]]
)
P_BURN = 0.55
P_DEPLOY = 0.60
P_EARN = 0.25
P_WEAR = np.array([1 / 24, 1 / 21, 1 / 15, 1 / 15])

TRAP_KMH = (4.0, 1.0, -2.0, -1.5)
TRAP_HIGH_SPENT_KMH = 3.5
TRAP_SD_KMH = 1.5
AERO_GAIN_KMH = 4.0
SECTOR_SECONDS = (-0.30, 0.0, 0.40, 0.30)
WEAR_SECONDS = (0.0, 0.1, 0.25, 0.50, 0.90)
WEAR_FACTOR = (0.6, 1.0, 1.3, 1.2)
SECTOR_SD_SECONDS = (0.15, 0.15, 0.15, 0.20, 0.28)
BRAKE_M = (8.0, 0.0, -10.0, -5.0)
WEAR_BRAKE_M = (0.0, 3.0, 8.0, 15.0, 24.0)
BRAKE_SD_M = (8.0, 8.0, 9.0, 10.0, 12.0)
VARIANCE = (0.05, 0.10, 0.20, 0.22)
VARIANCE_SPENT = 0.02
VARIANCE_SD = 0.02
P_AERO = (0.85, 0.70, 0.80, 0.82)
CLIP = (0.05, 0.15, 0.08, 0.55)
CLIP_SD = (0.04, 0.08, 0.05, 0.18)

STRENGTH = 50.0
"""How many sectors' worth of evidence each row of the tables is in a calibration."""
CORRELATION_STRENGTH = 4.0
LOG_SD = 0.15
"""About what that many sectors say of a positive parameter's logarithm."""
MOVE_AXES = {"from_mode": MODES, "to_mode": MODES}


@dataclass(frozen=True)
class Gaussian:
    """One of the paper's five continuous observables."""

    edges: tuple[float, ...]
    row: Callable[[int, int, int, int], tuple[str, float, float]]
    """From mode, Override, tyre and aero to the name of the tied row, its mean and its sd."""
    given: str | None = None
    support: tuple[float, float] = (-math.inf, math.inf)


def _trap_speed(mode: int, override: int, tyre: int, aero: int) -> tuple[str, float, float]:
    if override == ACTIVE:
        name, mean, sd = "active", 7.0, 1.0
    elif (mode, override) == (HIGH, SPENT):
        name, mean, sd = "high, spent", TRAP_HIGH_SPENT_KMH, TRAP_SD_KMH
    else:
        name, mean, sd = MODES[mode], TRAP_KMH[mode], TRAP_SD_KMH
    return name + ", aero" * aero, mean + AERO_GAIN_KMH * aero, sd


def _sector_time(mode: int, override: int, tyre: int, aero: int) -> tuple[str, float, float]:
    if override == ACTIVE:
        return "active", -0.65, 0.10
    mean = SECTOR_SECONDS[mode] + WEAR_SECONDS[tyre] * WEAR_FACTOR[mode]
    return f"{MODES[mode]}, {TYRES[tyre]}", mean, SECTOR_SD_SECONDS[tyre]


def _brake_point(mode: int, override: int, tyre: int, aero: int) -> tuple[str, float, float]:
    return f"{MODES[mode]}, {TYRES[tyre]}", BRAKE_M[mode] + WEAR_BRAKE_M[tyre], BRAKE_SD_M[tyre]


def _variance(mode: int, override: int, tyre: int, aero: int) -> tuple[str, float, float]:
    if override == ACTIVE:
        return "active", 0.03, 0.01
    mean = VARIANCE[mode] + VARIANCE_SPENT * (override == SPENT)
    return f"{MODES[mode]}, {OVERRIDE[override]}", mean, VARIANCE_SD


def _clip_fraction(mode: int, override: int, tyre: int, aero: int) -> tuple[str, float, float]:
    return MODES[mode], CLIP[mode], CLIP_SD[mode]


GAUSSIANS = {
    "dv_trap": Gaussian((-8, -4, -1, 1, 3, 5, 8), _trap_speed, given="aero"),
    "dt_sector": Gaussian((-0.6, -0.2, 0.2, 0.6, 1.0, 1.5), _sector_time),
    "db_brake": Gaussian((-8, -3, 3, 10), _brake_point),
    "speed_var": Gaussian((0.06, 0.12, 0.18, 0.24), _variance),
    "clip_fraction": Gaussian((0.05, 0.15, 0.30, 0.50, 0.75), _clip_fraction, support=(0.0, 1.0)),
}


def paper_model(spec: Spec) -> Model:
    """Return the published model."""
    initial = certain_start(len(OVERRIDE) + spec.override_transient)
    transitions = Transitions(
        ModeChain(
            Dirichlet(BURN, STRENGTH, MOVE_AXES),
            Dirichlet(HARVEST, STRENGTH, MOVE_AXES),
            Beta(np.array(P_BURN), STRENGTH),
            spec.circuits,
        ),
        OverrideByGap(
            Beta(np.array(P_DEPLOY), STRENGTH), Beta(np.array(P_EARN), STRENGTH), spec.override_transient
        ),
        TyreChain(Beta(P_WEAR, STRENGTH, {"from_tyre": TYRES[:-1]})),
    )
    # Aero comes first: a draw of the trap speed depends on it.
    aero = Aero.tied(
        "aero", (0.5,), lambda mode, *_: (MODES[mode], (1 - P_AERO[mode], P_AERO[mode])), STRENGTH
    )
    factors: list[Factor] = [_binned(name, initial.shape) for name in GAUSSIANS]
    if spec.emission != "independent":
        factors[:2] = _continuous_pace(spec.emission)
    return Model(spec, transitions, (aero, *factors), initial)


def _continuous_pace(emission: str) -> list[Factor]:
    """Return trap speed and sector time as the Gaussians that the paper's bins are cut from."""

    def by_mode(name: str, means: tuple[float, ...], sd: float, sign: int) -> tuple[Effect, Effect]:
        high, medium, harvest, derate = sign * np.array(means)
        level = Effect.shared(f"{name}_level", Normal(np.array(sign * medium), sd))
        return level, Effect.ordered(
            f"{name}_gap", (high - medium, medium - harvest, medium - derate), LOG_SD, sign
        )

    high_spent = np.zeros((len(MODES), len(OVERRIDE), 1, 1))
    high_spent[HIGH, SPENT] = 1.0
    spent = Effect("trap_spent", Normal(np.array(TRAP_HIGH_SPENT_KMH - TRAP_KMH[HIGH]), 0.3), high_spent)
    trap = Continuous(
        "trap",
        "dv_trap",
        (*by_mode("trap", TRAP_KMH, 0.3, 1), spent),
        Effect.shared("trap_spread", Normal(np.array(TRAP_SD_KMH), LOG_SD, positive=True)),
        (Covariate("aero", slope=AERO_GAIN_KMH),),
    )
    spreads = Normal(np.array(SECTOR_SD_SECONDS), LOG_SD, {"tyre": TYRES}, positive=True)
    time = Continuous(
        "time",
        "dt_sector",
        (*by_mode("time", SECTOR_SECONDS, 0.03, -1), Effect.wear(np.diff(WEAR_SECONDS), LOG_SD, WEAR_FACTOR)),
        Effect("time_spread", spreads, np.eye(len(TYRES))[None, None]),
    )
    return pair("correlation", trap, time, emission, CORRELATION_STRENGTH)


def _binned(name: str, shape: tuple[int, ...]) -> Binned:
    observable = GAUSSIANS[name]

    def row_of(mode: int, override: int, tyre: int, aero: int) -> tuple[str, list[float]]:
        label, mean, sd = observable.row(mode, override, tyre, aero)
        return label, normal_bins(observable.edges, mean, sd, *observable.support)

    return Binned.tied(name, observable.edges, row_of, STRENGTH, shape, observable.given)
