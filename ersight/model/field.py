"""The `field` model: the paper's 40 states, with emissions that hold on real telemetry.

Three physical observables define the modes: starved and coasting seconds, and the energy deployed given
those. Each further one is conditional on those before it, so that it adds only what they have not said:

    starved, coasting, deployed -> trap speed, sector time -> braking point, variance, clipping

Continuous observables are in units of the field's recent spread in the same sector, which is how one
set of parameters serves any circuit. The priors here are the model before calibration.
"""

from dataclasses import replace

import numpy as np

from ersight.measures.fixed_car import FIXED_TOW_SHARE
from ersight.measures.paper_six import USUAL_SPEED_VAR
from ersight.model.factors.base import Factor
from ersight.model.factors.binned import Aero, Binned
from ersight.model.factors.continuous import Continuous, pair
from ersight.model.factors.terms import Covariate, Effect
from ersight.model.hmm import Model, Spec, certain_start
from ersight.model.paper import MOVE_AXES
from ersight.model.priors import Beta, Dirichlet, Normal
from ersight.model.states import MODES, TYRES
from ersight.model.transitions import SITUATIONS, ModeChain, OverrideAtLine, Transitions, TyreChain

# No race has labels, so a fit would happily turn the modes into whatever clusters its data has.
# The parameters that say what a mode means therefore have priors worth many races.
DEFINING_SECTORS, DEFINING_SD = 10_000.0, 0.01

BURN = np.array(
    [[0.52, 0.28, 0.05, 0.15], [0.24, 0.64, 0.06, 0.06], [0.25, 0.33, 0.40, 0.02], [0.10, 0.42, 0.10, 0.38]]
)
HARVEST = np.array(
    [[0.36, 0.42, 0.13, 0.09], [0.11, 0.72, 0.13, 0.04], [0.12, 0.24, 0.63, 0.01], [0.00, 0.48, 0.24, 0.28]]
)
P_BURN = np.array([0.40, 0.60, 0.55])

AGE_EDGES = (6.0, 16.0, 28.0)
P_WEAR = np.array(
    [
        [0.04, 0.005, 0.002, 0.001],
        [0.06, 0.03, 0.008, 0.002],
        [0.06, 0.04, 0.02, 0.004],
        [0.06, 0.05, 0.03, 0.008],
    ]
)
AGES = ("<6", "6 to 15", "16 to 27", ">=28")
TYRE_CHAIN = TyreChain(Beta(P_WEAR, DEFINING_SECTORS, {"tyre_age": AGES, "from_tyre": TYRES[:-1]}), AGE_EDGES)

STARVED_EDGES = (0.3, 0.8, 1.6, 3.0)
STARVED = (
    (0.960, 0.030, 0.007, 0.002, 0.001),
    (0.945, 0.041, 0.011, 0.002, 0.001),
    (0.720, 0.080, 0.070, 0.070, 0.060),
    (0.070, 0.200, 0.280, 0.270, 0.180),
)
COASTING_EDGES = (-0.6, 0.4, 0.9, 1.5, 2.5)
COASTING = {
    "fine": (
        (0.120, 0.830, 0.040, 0.007, 0.002, 0.001),
        (0.060, 0.820, 0.095, 0.020, 0.004, 0.001),
        (0.010, 0.290, 0.160, 0.190, 0.190, 0.160),
        (0.080, 0.820, 0.075, 0.017, 0.006, 0.002),
    ),
    "coarse": (
        (0.180, 0.620, 0.095, 0.095, 0.009, 0.001),
        (0.140, 0.610, 0.105, 0.115, 0.026, 0.004),
        (0.050, 0.270, 0.070, 0.130, 0.200, 0.280),
        (0.150, 0.610, 0.105, 0.110, 0.021, 0.004),
    ),
}
"""At 1 Hz one sample is a second of coasting, so that a second says little."""

CORRELATION_SECTORS = 400.0
"""A free correlation would let a rare mode claim the wild sectors that happen to line up."""
TAILS = 4.0
VARIANCE_UNIT, CLIP_UNIT, USUAL_CLIP = 0.01, 0.25, 0.35

_DEPLOYED = Covariate("deployed_mj", "deployed_scale")
_STARVED = Covariate("starved_seconds")
_COASTING = Covariate("coasting_seconds")
_TRAP = Covariate("dv_trap", "dv_scale")
_TIME = Covariate("dt_sector", "dt_scale")
_WAKE = Covariate("wake", sd=1.0)


def field_model(spec: Spec) -> Model:
    """Return the field model at the centres of its priors."""
    transitions = Transitions(
        ModeChain(
            Dirichlet(BURN, DEFINING_SECTORS, MOVE_AXES),
            Dirichlet(HARVEST, DEFINING_SECTORS, MOVE_AXES),
            Beta(P_BURN, 50.0, {"situation": SITUATIONS}),
            spec.circuits,
        ),
        OverrideAtLine(Beta(np.array(0.25), 50.0)),
        TYRE_CHAIN,
    )
    factors = (*_physical(), *_traced(spec.emission), *_timed(spec.emission), *_consequences(), wings())
    return Model(spec, transitions, factors, certain_start())


def _physical() -> tuple[Factor, ...]:
    starved = Binned.by_mode("starved_seconds", STARVED_EDGES, STARVED, DEFINING_SECTORS)
    coasting = Binned.by_mode("coasting_seconds", COASTING_EDGES, COASTING, DEFINING_SECTORS, given="coarse")
    spread = Normal(np.array([0.58, 0.46, 0.60, 0.70]), DEFINING_SD, {"mode": MODES}, positive=True)
    deployed = Continuous(
        "deployed",
        "deployed_mj",
        (
            _level("deployed", 0.0, DEFINING_SD),
            Effect.ordered("deployed_gap", (1.30, 1.05, 0.05), DEFINING_SD),
        ),
        Effect.by_mode("deployed_spread", spread),
        (
            # A starved second lacks at least 100 kJ.
            Covariate("starved_seconds", "deployed_scale", -0.10, DEFINING_SD, limit=8.0),
            Covariate("tow_mj", "deployed_scale", FIXED_TOW_SHARE, 0.05, limit=15.0),
            Covariate("deployed_mj_lag", "deployed_scale", 0.0, DEFINING_SD / 2),
        ),
        "deployed_scale",
        TAILS,
    )
    return starved, coasting, deployed


def _regression(
    name: str, column: str, unit: str | float, *covariates: Covariate, usual: float = 0.0
) -> Continuous:
    """Return a factor that also leans on the same sector a lap earlier."""
    others = [mode for mode in MODES if mode != "medium"]
    offsets = Normal(np.zeros(len(others)), 2 * DEFINING_SD, {"other_mode": others})
    by_mode = Effect.by_mode(f"{name}_offset", offsets, np.delete(np.eye(len(MODES)), 1, axis=1))
    intercept = _level(name, 0.0 if isinstance(unit, str) else usual / unit, sd=0.5)
    return Continuous(
        name=name,
        column=column,
        effects=(intercept, by_mode),
        spread=Effect.shared(f"{name}_spread", Normal(np.array(0.55), sd=0.5, positive=True)),
        covariates=(*covariates, Covariate(f"{column}_lag", unit, slope=0.15, less=usual)),
        unit=unit,
        tails=TAILS,
    )


def _traced(emission: str) -> list[Factor]:
    """Return top speed and sector time, given the physical observables."""
    others = (_STARVED, _COASTING, _WAKE)
    trap = _regression("trap", "dv_trap", "dv_scale", replace(_DEPLOYED, slope=0.6), *others)
    time = _sector_time("time", replace(_DEPLOYED, slope=-0.3), *others)
    trap, time = (replace(one, where=("deployed_mj", True)) for one in (trap, time))
    return pair("correlation", trap, time, emission, CORRELATION_SECTORS)


def _timed(emission: str) -> list[Factor]:
    """Return line speed and sector time where they are all there is, and so must speak for the mode."""
    trap = _regression("timed_trap", "dv_trap", "dv_scale", _WAKE)
    time = _sector_time("timed_time", _WAKE)
    faster = Effect.ordered("timed_trap_gap", (0.40, 0.45, 0.40), DEFINING_SD)
    sooner = Effect.ordered("timed_time_gap", (0.35, 0.50, 0.35), DEFINING_SD, sign=-1)
    trap = replace(trap, effects=(trap.effects[0], faster), where=("deployed_mj", False))
    time = replace(time, effects=(time.effects[0], sooner, _wear()), where=trap.where)
    return pair("timed_correlation", trap, time, emission, CORRELATION_SECTORS)


def _consequences() -> tuple[Factor, ...]:
    """Return the rest of the paper's six, given the physical observables and the pace."""
    given = (_DEPLOYED, _TRAP, _TIME)
    return (
        _regression("brake", "db_brake", "db_scale", *given, _COASTING),
        _regression("variance", "speed_var", VARIANCE_UNIT, *given, usual=USUAL_SPEED_VAR),
        _regression("clip", "clip_fraction", CLIP_UNIT, *given, _STARVED, usual=USUAL_CLIP),
    )


def _sector_time(name: str, *covariates: Covariate) -> Continuous:
    """Return sector time, through which the tyres are seen.

    A rolling baseline absorbs slow wear. `stint_drift` adds back what it has absorbed, so that the
    time is in part measured against the stint's opening pace.
    """
    tyres = (Covariate("stint_drift", "dt_scale", slope=-0.3), Covariate("fresh_tyres", slope=-0.5))
    time = _regression(name, "dt_sector", "dt_scale", *covariates, *tyres)
    return replace(time, effects=(*time.effects, _wear()))


def _wear() -> Effect:
    return Effect.wear(np.array([0.10, 0.15, 0.25, 0.90]), sd=0.1)


def wings() -> Binned:
    """Return the factor for `aero`. In practice wings are always open in their zones, whatever the mode."""
    return Aero.tied("aero", (0.5,), lambda *_: ("any", (0.8, 0.2)), strength=10.0)


def _level(name: str, centre: float, sd: float) -> Effect:
    """Return a factor's intercept."""
    return Effect.shared(f"{name}_level", Normal(np.array(centre), sd))
