"""The `battery` model: the paper's 40 states, by the charge in the store.

    charge at the start --> mode --> starved, idle, coasting, deployed, punch --> speed, time and the rest
          |                  `-----> starved_at_mj, which in a derate is the charge at the start
          `-- the sector's flows --> charge at the next start

Every energy among them is the ledger's. A table from before it had them all has the fixed car's instead.
The priors here are the model before calibration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ersight.measures.paper_six import USUAL_SPEED_VAR
from ersight.measures.table import FROM_THE_LEDGER
from ersight.model import field
from ersight.model.charge import TRAITS, Store
from ersight.model.factors.binned import Binned
from ersight.model.hmm import Model, Spec, certain_start
from ersight.model.levels import CHARGE_OBSERVABLE
from ersight.model.paper import MOVE_AXES
from ersight.model.priors import Beta, Dirichlet, Normal
from ersight.model.states import MEDIUM
from ersight.model.switching import ByMode, Scaled, Switching
from ersight.model.transitions import SITUATIONS, ModeChain, OverrideAtLine, Transitions

MOVE_SECTORS = np.array([[40.0], [40.0], [15.0], [30.0]])
"""What the prior of each mode's moves is worth. A real race hardly needs the modes, so with fewer it would be
all medium."""
CHOICE_SECTORS = 50.0
"""The same for the chances that a driver means to spend, and uses Override."""
PLANS = {"plan": Normal(np.array(-0.3), sd=0.1), "pull": Normal(np.array(0.8), sd=0.2, positive=True)}
"""The first is the log odds of where in its room the field likes its lap to lie. A race cannot tell a high
plan from an empty store that does not show, so this stays near the middle. The second is per MJ: a calm car's
plan weighs on its charge on a scale of one over it."""
TEAM_SPREADS = {
    "plan": 0.8,
    "steering": 0.02,
    "spending": 0.2,
    "attacking": 0.2,
    "defending": 0.2,
    "emptying": 0.3,
}
"""How far teams are expected to differ. Steering is pooled, since no real race tells it apart.
It stays among the traits because stored models hold it."""

# From the mode of each row to: high, medium, harvest, derate.
BURN = np.array(
    [
        [0.61, 0.33, 0.05, 0.01],  # high
        [0.21, 0.72, 0.055, 0.015],  # medium
        [0.25, 0.30, 0.44, 0.01],  # harvest
        [0.10, 0.20, 0.10, 0.60],  # derate
    ]
)
HARVEST = np.array(
    [
        [0.49, 0.42, 0.08, 0.01],  # high
        [0.11, 0.79, 0.085, 0.015],  # medium
        [0.12, 0.25, 0.62, 0.01],  # harvest
        [0.08, 0.30, 0.12, 0.50],  # derate
    ]
)
"""The mode's moves while a driver means to spend, and to save. Which it is cannot be seen, so they mix."""

IDLE_EDGES = (0.25, 0.7, 1.5, 3.0)
"""Between the bins, in seconds."""
STARVED = {"any": (0.92, 0.04, 0.025, 0.013, 0.002)}
IDLE = {"not starved": (0.92, 0.06, 0.016, 0.003, 0.001), "starved": (0.15, 0.23, 0.35, 0.25, 0.02)}
COASTING = {rate: rows[MEDIUM] for rate, rows in field.COASTING.items()}
"""The chances of each bin in an ordinary sector in medium, in each context."""
BIN_SECTORS = 20.0
"""What the prior of each of those rows is worth."""

SCALED = (
    Scaled("deployed_mj", "deployed_scale"),
    Scaled("punch_kw", "punch_scale"),
    Scaled("dv_trap", "dv_scale"),
    Scaled("dt_sector", "dt_scale"),
    Scaled(CHARGE_OBSERVABLE, 0.6, usual=1.0),
    Scaled("db_brake", "db_scale"),
    Scaled("speed_var", field.VARIANCE_UNIT, usual=USUAL_SPEED_VAR),
    Scaled("clip_fraction", field.CLIP_UNIT, usual=field.USUAL_CLIP),
)
"""The continuous observables in the order in which they are scored, each with its unit."""
BY_MODE = {
    "starved_seconds": ByMode(
        shift=(-0.4, 0.6, 0.4), widening=(-0.2, 0.5, 4.0), shift_sd=(0.3, 0.3, 0.3), widening_sd=0.3
    ),
    "idle_seconds": ByMode(
        shift=(-0.4, 0.3, 0.2), widening=(0.0, 0.2, 1.0), shift_sd=(0.3, 0.3, 0.3), widening_sd=0.5
    ),
    "coasting_seconds": ByMode(shift=(-0.1, 1.4, 0.0), widening=(0.0, 2.0, 0.0), shift_sd=(0.2, 0.08, 0.2)),
    # The starved seconds already say what a derate costs, so these two leave it open.
    "deployed_mj": ByMode(shift=(0.7, -0.6, 0.0), widening=(0.25, 0.3, 0.0), shift_sd=(0.17, 0.17, 0.4)),
    "punch_kw": ByMode(
        shift=(0.25, -0.4, 0.0), widening=(0.3, 0.2, 0.1), shift_sd=(0.15, 0.15, 0.4), widening_sd=0.25
    ),
    "dv_trap": ByMode(shift=(0.3, -0.3, -0.3), widening=(0.2, 0.2, 0.2)),
    "dt_sector": ByMode(shift=(-0.2, 0.3, 0.3), widening=(0.2, 0.2, 0.2)),
}
"""What the modes mean: each triple is high, harvest and derate, against medium. No race has labels, so these
signs are all that names a mode."""


def battery_model(spec: Spec) -> Model:
    """Return the battery model at the centres of its priors."""
    modes = ModeChain(
        burn=Dirichlet(BURN, MOVE_SECTORS, MOVE_AXES),
        harvest=Dirichlet(HARVEST, MOVE_SECTORS, MOVE_AXES),
        p_burn=Beta(field.P_BURN, CHOICE_SECTORS, {"situation": SITUATIONS}),
        circuits=spec.circuits,
    )
    override = OverrideAtLine(p_deploy=Beta(np.array(0.25), CHOICE_SECTORS), at_detection=True)
    transitions = Transitions(modes, override, tyre=replace(field.TYRE_CHAIN, learnt=False))
    binned = (
        _binned("starved_seconds", field.STARVED_EDGES, STARVED),
        _binned("idle_seconds", IDLE_EDGES, IDLE, given="starved_seconds"),
        _binned("coasting_seconds", field.COASTING_EDGES, COASTING, given="coarse"),
    )
    regression = Switching(binned, SCALED, spec.emission == "bivariate", BY_MODE, reads_charge=True)
    spreads = np.array([TEAM_SPREADS[trait] for trait in TRAITS])
    store = Store(PLANS, Normal(spreads, 0.1, {"trait": TRAITS}, positive=True), spec.teams)
    return Model(
        spec, transitions, (), certain_start(), store=store, reads=FROM_THE_LEDGER, regression=regression
    )


def _binned(
    name: str, edges: tuple[float, ...], rows: Mapping[str, Sequence[float]], given: str | None = None
) -> Binned:
    return Binned.tied(name, edges, lambda *place: list(rows.items())[place[-1]], BIN_SECTORS, given=given)
