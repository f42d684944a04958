"""The `field` model: the paper's 40 states, with emissions that hold on real telemetry.

Three physical observables define the modes: starved and coasting seconds, and the energy deployed given
those. `pace.py` has the rest. The priors here are the model before calibration.
"""

import numpy as np

from ersight.measures.fixed_car import FIXED_TOW_SHARE
from ersight.model.factors.base import Factor
from ersight.model.factors.binned import Binned
from ersight.model.factors.continuous import Continuous
from ersight.model.factors.terms import Covariate, Effect
from ersight.model.hmm import Model, Spec, certain_start
from ersight.model.pace import TAILS, Pace, level, wings
from ersight.model.paper import MOVE_AXES
from ersight.model.priors import Beta, Dirichlet, Normal
from ersight.model.states import MODES, TYRES
from ersight.model.transitions import SITUATIONS, ModeChain, OverrideAtLine, Transitions, TyreChain

# No race has labels, so a fit would happily turn the modes into whatever clusters its data has.
# The parameters that say what a mode means therefore have priors worth many races.
DEFINING_SECTORS = 10_000.0
DEFINING_SD = 0.01
CORRELATION_SECTORS = 400.0
"""A free correlation would let a rare mode claim the wild sectors that happen to line up."""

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
        tyre_chain(DEFINING_SECTORS),
    )
    factors = (*_physical(), *Pace(DEFINING_SD, CORRELATION_SECTORS).factors(spec.emission), wings())
    return Model(spec, transitions, factors, certain_start())


def tyre_chain(sectors: float) -> TyreChain:
    """Return wear that advances faster on older tyres, with priors worth so many sectors."""
    ages = ["<6", "6 to 15", "16 to 27", ">=28"]
    return TyreChain(Beta(P_WEAR, sectors, {"tyre_age": ages, "from_tyre": TYRES[:-1]}), AGE_EDGES)


def _physical() -> tuple[Factor, ...]:
    starved = Binned.by_mode("starved_seconds", STARVED_EDGES, STARVED, DEFINING_SECTORS)
    coasting = Binned.by_mode("coasting_seconds", COASTING_EDGES, COASTING, DEFINING_SECTORS, given="coarse")
    spread = Normal(np.array([0.58, 0.46, 0.60, 0.70]), DEFINING_SD, {"mode": MODES}, positive=True)
    deployed = Continuous(
        "deployed",
        "deployed_mj",
        (
            level("deployed", 0.0, DEFINING_SD),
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
