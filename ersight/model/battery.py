"""The `battery` model: the paper's 40 states, by the charge in the store.

    charge at the start --> mode --> starved, idle, coasting, deployed, punch --> the paper's six
          |                  `-----> starved_at_mj, which in a derate is the charge at the start
          `-- the sector's flows --> charge at the next start

Every energy among them is the ledger's. A table from before it had them all has the fixed car's instead.
The priors here are the model before calibration.
"""

from dataclasses import replace

import numpy as np

from ersight.measures.table import FROM_THE_LEDGER
from ersight.model import field
from ersight.model.charge import CHARGE_OBSERVABLE, LEVELS, TRAITS, UNKNOWN_NEED_MJ, Store
from ersight.model.factors.base import Factor
from ersight.model.factors.binned import Binned
from ersight.model.factors.continuous import Continuous
from ersight.model.factors.terms import Covariate, Effect
from ersight.model.hmm import Model, Spec, certain_start
from ersight.model.pace import TAILS, Pace, level, wings
from ersight.model.paper import MOVE_AXES
from ersight.model.priors import Beta, Dirichlet, Normal
from ersight.model.states import DERATE, MODES
from ersight.model.transitions import SITUATIONS, ModeChain, OverrideAtLine, Transitions

DEFINING_SECTORS = 300.0
DEFINING_SD = 0.03
MOVE_SECTORS = np.array([[6.0], [130.0], [6.0], [6.0]])
"""By the mode that is left. Most of a race is medium, so any more in the other rows would outweigh it."""
HABIT_SD = 0.5
TEAM_SPREADS = {
    "plan": 0.8,
    "steering": 0.02,
    "spending": 0.2,
    "attacking": 0.2,
    "defending": 0.2,
    "emptying": 0.3,
}
"""How far teams are expected to differ. Steering is pooled: no real race tells one team's from another's, and
its long tail slows NUTS. It stays among the traits because stored models hold it."""
_NEED = Covariate("need_mj", less=UNKNOWN_NEED_MJ)

BURN = np.array(
    [[0.50, 0.28, 0.06, 0.16], [0.24, 0.58, 0.07, 0.11], [0.22, 0.26, 0.49, 0.03], [0.16, 0.40, 0.10, 0.34]]
)
HARVEST = np.array(
    [[0.34, 0.42, 0.13, 0.11], [0.12, 0.66, 0.14, 0.08], [0.09, 0.19, 0.70, 0.02], [0.06, 0.48, 0.22, 0.24]]
)

STARVED = (
    (0.965, 0.025, 0.007, 0.002, 0.001),
    (0.920, 0.040, 0.025, 0.013, 0.002),
    (0.860, 0.040, 0.030, 0.030, 0.040),
    (0.170, 0.160, 0.290, 0.260, 0.120),
)
IDLE_EDGES = (0.25, 0.7, 1.5, 3.0)
IDLE = {
    "not starved": (
        (0.950, 0.038, 0.009, 0.002, 0.001),
        (0.920, 0.060, 0.016, 0.003, 0.001),
        (0.860, 0.100, 0.028, 0.008, 0.004),
        (0.250, 0.240, 0.290, 0.200, 0.020),
    ),
    "starved": (
        (0.300, 0.350, 0.250, 0.080, 0.020),
        (0.150, 0.230, 0.350, 0.250, 0.020),
        (0.150, 0.180, 0.200, 0.200, 0.270),
        (0.030, 0.070, 0.240, 0.460, 0.200),
    ),
}
HARVEST_COASTING = {
    "fine": (0.010, 0.440, 0.090, 0.110, 0.160, 0.190),
    "coarse": (0.040, 0.420, 0.070, 0.110, 0.150, 0.210),
}


def battery_model(spec: Spec) -> Model:
    """Return the battery model at the centres of its priors."""
    transitions = Transitions(
        ModeChain(
            Dirichlet(BURN, MOVE_SECTORS, MOVE_AXES),
            Dirichlet(HARVEST, MOVE_SECTORS, MOVE_AXES),
            Beta(field.P_BURN, 50.0, {"situation": SITUATIONS}),
            spec.circuits,
        ),
        OverrideAtLine(Beta(np.array(0.25), 50.0), at_detection=True),
        field.tyre_chain(DEFINING_SECTORS),
    )
    # A mode changes speed and time only through the energy. Offsets would count that twice, and on known
    # batteries they make the beliefs over-confident.
    pace = Pace(DEFINING_SD, DEFINING_SECTORS, mode_offsets=False, given=(_NEED,))
    factors = (
        *_counted(),
        _deployed(),
        _punch(),
        _starved_at(),
        *pace.factors(spec.emission),
        wings().with_habit(HABIT_SD),
    )
    return Model(spec, transitions, factors, certain_start(), store=_store(spec.teams), reads=FROM_THE_LEDGER)


def _store(teams: tuple[str, ...]) -> Store:
    return Store(
        {
            # The log odds of where in its room the field likes its lap to lie. A race cannot tell a high plan
            # from an empty store that does not show, so this stays near the middle. Teams may differ.
            "plan": Normal(np.array(0.0), sd=0.1),
            # A megajoule over the plan makes spending about a fifth likelier, and saving less likely.
            "steering": _about(0.2, sd=0.5),
        },
        Normal(np.array([TEAM_SPREADS[trait] for trait in TRAITS]), 0.3, {"trait": TRAITS}, positive=True),
        teams,
    )


def _counted() -> tuple[Factor, ...]:
    coasting = {rate: (*rows[:2], HARVEST_COASTING[rate], rows[3]) for rate, rows in field.COASTING.items()}
    return (
        Binned.by_mode("starved_seconds", field.STARVED_EDGES, STARVED, DEFINING_SECTORS),
        Binned.by_mode(
            "idle_seconds", IDLE_EDGES, IDLE, DEFINING_SECTORS, given="starved_seconds"
        ).with_habit(HABIT_SD),
        Binned.by_mode(
            "coasting_seconds", field.COASTING_EDGES, coasting, DEFINING_SECTORS, given="coarse"
        ).with_habit(HABIT_SD),
    )


def _deployed() -> Continuous:
    covariates = (
        # A starved second lacks at least 100 kJ.
        Covariate("starved_seconds", "deployed_scale", slope=-0.10, sd=DEFINING_SD, limit=8.0),
        # The ledger has taken the tow out, so this is only what it missed.
        Covariate("tow_mj", "deployed_scale", sd=0.05, limit=15.0),
    )
    return _defining(
        "deployed", "deployed_mj", covariates, gaps=(1.1, 0.95, 0.4), spreads=(0.58, 0.46, 0.6, 0.7)
    )


def _punch() -> Continuous:
    covariates = (Covariate("deployed_mj", "deployed_scale", slope=0.3, sd=0.1), Covariate("wake", sd=0.5))
    return _defining("punch", "punch_kw", covariates, gaps=(0.7, 0.85, 0.05), spreads=(0.55, 0.42, 0.6, 0.65))


def _defining(
    name: str,
    column: str,
    covariates: tuple[Covariate, ...],
    *,
    gaps: tuple[float, float, float],
    spreads: tuple[float, ...],
) -> Continuous:
    """Return a factor that is higher in high, and lower in harvest and derate."""
    spread = Normal(np.array(spreads), DEFINING_SD, {"mode": MODES}, positive=True)
    return Continuous(
        name=name,
        column=column,
        effects=(level(name, 0.0, DEFINING_SD), Effect.ordered(f"{name}_gap", gaps, DEFINING_SD)),
        spread=Effect.by_mode(f"{name}_spread", spread),
        covariates=(*covariates, Covariate(f"{column}_lag", f"{name}_scale", sd=DEFINING_SD)),
        unit=f"{name}_scale",
        tails=TAILS,
    )


def _starved_at() -> Continuous:
    """Return the factor that ties a derate to the charge: a store runs empty when all of it is drawn."""
    derates = np.arange(len(MODES)) == DERATE
    spread = Normal(np.array([0.06, 0.16]), 0.1, {"cause": ("empty", "other")}, positive=True)
    return Continuous(
        name="starved_at",
        column=CHARGE_OBSERVABLE,
        effects=(
            Effect(
                "starved_at_charge", _about(1.0, sd=0.05), np.outer(LEVELS, derates)[:, :, None, None, None]
            ),
            Effect.by_mode("starved_at_level", Normal(np.array(0.03), sd=0.05), 1.0 * ~derates[:, None]),
        ),
        spread=Effect.by_mode("starved_at_spread", spread, 1.0 * np.column_stack([derates, ~derates])),
        covariates=(Covariate(f"{CHARGE_OBSERVABLE}_lag", "store_mj"), Covariate("need_mj", "store_mj")),
        covariate_weights=tuple(1.0 * ~derates),
        unit="store_mj",
        tails=TAILS,
    )


def without_store(model: Model) -> Model:
    """Return a battery model's modes with no charge behind them. It scores the same observables.

    Unlike `Model.without_charge` it keeps `starved_at_mj`, which in a derate too rests on the sector's usual.
    """
    levels = Effect.by_mode("starved_at_by_mode", Normal(np.zeros(len(MODES)), 0.1, {"mode": MODES}))
    starved_at = replace(_starved_at(), effects=(levels,), covariate_weights=(1.0,))
    factors = tuple(starved_at if one.columns == starved_at.columns else one for one in model.factors)
    return replace(model, factors=factors, store=None, fitted={})


def _about(median: float, sd: float = 0.1) -> Normal:
    return Normal(np.array(median), sd, positive=True)
