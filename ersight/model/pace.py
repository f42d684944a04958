"""The factors for the paper's six observables, given the physical ones. `field` and `battery` share them.

Each is conditional on those before it, so that it adds only what they have not said already:

    starved, coasting, deployed -> trap speed, sector time -> braking point, variance, clipping

Continuous observables are in units of the field's recent spread in the same sector, which is how one
set of parameters serves any circuit.
"""

from dataclasses import replace

import numpy as np

from ersight.data.measures.paper_six import USUAL_SPEED_VAR
from ersight.model.factors.base import Factor
from ersight.model.factors.binned import Aero
from ersight.model.factors.continuous import Continuous
from ersight.model.factors.correlated import pair
from ersight.model.factors.terms import Covariate, Effect
from ersight.model.priors import Normal
from ersight.model.states import MODES

TAILS = 4.0
VARIANCE_UNIT, CLIP_UNIT, USUAL_CLIP = 0.01, 0.25, 0.35

_DEPLOYED = Covariate("deployed_mj", "deployed_scale")
_STARVED = Covariate("starved_seconds")
_COASTING = Covariate("coasting_seconds")
_TRAP = Covariate("dv_trap", "dv_scale")
_TIME = Covariate("dt_sector", "dt_scale")
_WAKE = Covariate("wake", sd=1.0)


def pace_factors(emission: str, *, sd: float, sectors: float) -> tuple[Factor, ...]:
    """Return the factors. What a mode adds has a prior of `sd`, and a correlation one worth `sectors`."""
    return (*_traced_pace(emission, sd, sectors), *_timed_pace(emission, sd, sectors), *_consequences(sd))


def _traced_pace(emission: str, sd: float, sectors: float) -> tuple[Factor, ...]:
    """Return top speed and sector time, given the physical observables."""
    trap = regression(
        "trap", "dv_trap", "dv_scale", sd, replace(_DEPLOYED, slope=0.6), _STARVED, _COASTING, _WAKE
    )
    time = _sector_time("time", sd, replace(_DEPLOYED, slope=-0.3), _STARVED, _COASTING, _WAKE)
    traced = ("deployed_mj", True)
    return pair("correlation", replace(trap, where=traced), replace(time, where=traced), emission, sectors)


def _timed_pace(emission: str, sd: float, sectors: float) -> tuple[Factor, ...]:
    """Return line speed and sector time where they are all there is, and so must speak for the mode."""
    trap = regression("timed_trap", "dv_trap", "dv_scale", sd, _WAKE)
    time = _sector_time("timed_time", sd, _WAKE)
    trap = replace(trap, effects=(trap.effects[0], Effect.ordered("timed_trap_gap", (0.40, 0.45, 0.40), sd)))
    time = replace(
        time,
        effects=(
            time.effects[0],
            Effect.ordered("timed_time_gap", (0.35, 0.50, 0.35), sd, -1),
            _wear(sd),
        ),
    )
    timed = ("deployed_mj", False)
    return pair(
        "timed_correlation",
        replace(trap, where=timed),
        replace(time, where=timed),
        emission,
        sectors,
    )


def _consequences(sd: float) -> tuple[Factor, ...]:
    """Return the rest of the paper's six, given the physical observables and the pace."""
    given = (_DEPLOYED, _TRAP, _TIME)
    return (
        regression("brake", "db_brake", "db_scale", sd, *given, _COASTING),
        regression("variance", "speed_var", VARIANCE_UNIT, sd, *given, usual=USUAL_SPEED_VAR),
        regression("clip", "clip_fraction", CLIP_UNIT, sd, *given, _STARVED, usual=USUAL_CLIP),
        # In practice the wings are always open in their zones, so this says nothing of the mode.
        Aero.tied("aero", (0.5,), lambda *_: ("any", (0.8, 0.2)), strength=10.0),
    )


def _sector_time(name: str, sd: float, *covariates: Covariate) -> Continuous:
    """Return sector time, through which the tyres are seen.

    A rolling baseline absorbs slow wear. `stint_drift` adds back what it has absorbed, so that the
    time is in part measured against the stint's opening pace.
    """
    tyres = (Covariate("stint_drift", "dt_scale", slope=-0.3), Covariate("fresh_tyres", slope=-0.5))
    time = regression(name, "dt_sector", "dt_scale", sd, *covariates, *tyres)
    return replace(time, effects=(*time.effects, _wear(sd)))


def regression(
    name: str, column: str, unit: str | float, sd: float, *covariates: Covariate, usual: float = 0.0
) -> Continuous:
    """Return a factor that also leans on the same sector a lap earlier, and only a little on the mode."""
    others = [mode for mode in MODES if mode != "medium"]
    offsets = Normal(np.zeros(len(others)), 2 * sd, {"other_mode": others})
    return Continuous(
        name,
        column,
        (
            level(name, 0.0 if isinstance(unit, str) else usual / unit, sd=0.5),
            Effect.by_mode(f"{name}_offset", offsets, np.delete(np.eye(len(MODES)), 1, axis=1)),
        ),
        Effect.shared(f"{name}_spread", Normal(np.array(0.55), sd=0.5, positive=True)),
        (*covariates, Covariate(f"{column}_lag", unit, slope=0.15, less=usual)),
        unit,
        TAILS,
    )


def level(name: str, centre: float, sd: float) -> Effect:
    """Return a factor's intercept."""
    return Effect.shared(f"{name}_level", Normal(np.array(centre), sd))


def _wear(sd: float) -> Effect:
    return Effect.wear(np.array([0.10, 0.15, 0.25, 0.90]), 10 * sd)
