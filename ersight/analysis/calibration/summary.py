"""A fit as one table of parameters, and what is wrong with it in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ersight.analysis.calibration.findings import Findings
from ersight.analysis.sampler_health import sampler_problems
from ersight.arrays import Array
from ersight.inference.belief_table import INTERVAL
from ersight.inference.fitting.arviz_compat import diagnose
from ersight.inference.fitting.fit import NUDGE, Fit
from ersight.model.hmm import Model
from ersight.model.paper import MOVE_AXES
from ersight.model.priors import Axes, Dirichlet, Params, draw_from, labels_of
from ersight.model.states import DERATE, HARVEST, HIGH

NARROWED = 0.7
"""The data has moved a parameter if its posterior sd is under this share of the prior's."""
SHIFTED = 1.0
"""Or if its estimate lies this many prior sds from the prior's centre."""
CONFLICT = 3.0
"""Prior and data conflict if it lies this many from it, and beyond every draw from the prior."""
MIXTURE = "mode_move"
"""The mixture of the burn and harvest matrices: all that data can see of the two."""
_PRIOR_DRAWS = 2000


def axes_of(model: Model) -> dict[str, Axes]:
    """Return the named dimensions of every parameter, and of the mixture."""
    axes = {name: prior.axes for name, prior in model.priors.items()}
    return axes | {MIXTURE: {**axes["p_burn"], **MOVE_AXES}}


def with_mixture(params: Params) -> dict[str, Array]:
    """Return parameters, or draws of them, with the mixture."""
    p_burn = np.asarray(params["p_burn"])[..., None, None]
    situations = (-3,) if p_burn.ndim > params["burn"].ndim else ()
    burn, harvest = (np.expand_dims(params[name], situations) for name in ("burn", "harvest"))
    return {**params, MIXTURE: p_burn * burn + (1 - p_burn) * harvest}


@dataclass(frozen=True, eq=False)
class Quantities:
    """All that is reported of a model: its parameters, their mixture, and any findings."""

    model: Model
    findings: Findings | None = None

    @classmethod
    def of(cls, model: Model, tables: Sequence[pd.DataFrame]) -> "Quantities":
        """Return the quantities of a model that is fitted to some races."""
        return cls(model, Findings.of(model, tables))

    @property
    def axes(self) -> dict[str, Axes]:
        """Return the named dimensions of each, the findings first."""
        return (self.findings.axes if self.findings else {}) | axes_of(self.model)

    @cached_property
    def prior_draws(self) -> dict[str, Array]:
        """Return `[draws, ...]` of each from the prior."""
        rng = np.random.default_rng(0)
        return self.at({name: draw_from(one, rng, _PRIOR_DRAWS) for name, one in self.model.priors.items()})

    def at(self, params: Params) -> dict[str, Array]:
        """Return each at some parameters, or at draws of them."""
        mixed = with_mixture(params)
        return (self.findings(params, mixed[MIXTURE]) if self.findings else {}) | mixed

    def columns(self, params: Params) -> pd.DataFrame:
        """Return `at` with a row for each draw, and a column for each number that is not fixed."""
        return self.flat(self.at(params))

    def flat(self, values: Params) -> pd.DataFrame:
        """Return what `at` gave as `columns` does."""
        priors, columns = self.model.priors, {}
        centre = with_mixture({name: prior.centre for name, prior in priors.items()})
        for name, axes in self.axes.items():
            labels = labels_of(name, axes)
            flat = np.reshape(values[name], (-1, len(labels)))
            is_rows = name == MIXTURE or isinstance(priors.get(name), Dirichlet)
            for place, label in enumerate(labels):
                if not (is_rows and centre[name].flat[place] == 0):
                    columns[label] = flat[:, place]
        return pd.DataFrame(columns)


def as_columns(model: Model, params: Params) -> pd.DataFrame:
    """Return parameters, or draws of them, with a row for each draw and a column for each free number."""
    return Quantities(model).columns(params)


def summarise(fit: Fit, quantities: Quantities | None = None) -> pd.DataFrame:
    """Return each quantity's `estimate` with its 90% interval, its prior's, and what it rests on.

    `prior_pull` is how many posterior sds it would move under priors of twice the strength, and `conflict`
    marks an estimate that its prior all but ruled out.
    """
    model, quantities = fit.model, quantities or Quantities(fit.model)
    prior = quantities.flat(quantities.prior_draws)
    centre = quantities.columns({name: one.centre for name, one in model.priors.items()}).iloc[0]
    table = pd.DataFrame({"estimate": quantities.columns(model.params).iloc[0]})
    moved = (table["estimate"] - centre).abs() > SHIFTED * prior.std()
    if fit.draws:
        draws = quantities.columns(fit.draws)
        table["low"], table["high"] = draws.quantile(list(INTERVAL)).to_numpy()
        moved |= draws.std() < NARROWED * prior.std()
    table["prior"], table["prior_sd"] = centre, prior.std()
    table["prior_low"], table["prior_high"] = prior.quantile(list(INTERVAL)).to_numpy()
    table["rests_on"] = np.where(moved, "data", "prior")
    beyond = ((table["estimate"] - centre).abs() > CONFLICT * prior.std()) & (table["prior_sd"] > 0)
    table["conflict"] = beyond & ~table["estimate"].between(prior.min(), prior.max())
    if fit.under_stronger_priors:
        nudged = {
            name: model.params[name] + NUDGE * shift for name, shift in fit.under_stronger_priors.items()
        }
        table["prior_pull"] = (quantities.columns(nudged).iloc[0] - table["estimate"]) / NUDGE / draws.std()
    if fit.stats:
        table = table.assign(**diagnose(draws.to_numpy().reshape(*fit.stats["energy"].shape, -1)))
    return table.rename_axis("parameter")


def find_problems(fit: Fit, summary: pd.DataFrame) -> list[str]:
    """Return each reason not to trust the fit, with its remedy."""
    problems = [] if fit.converged else ["The search for the mode did not converge. Raise --prior-strength."]
    return problems + (sampler_problems(summary, fit.stats, " or --prior-strength") if fit.stats else [])


def lost_meanings(model: Model) -> list[str]:
    """Return a warning for each binned observable whose modes have left the order that defines them."""
    if model.regression:
        fitted = model.regression.switches(model.params, slice(None))
        scores = dict(zip(model.regression.by_mode, np.sum(fitted, axis=0), strict=True))
    else:
        scores = {
            name: model.params[name][one.row[:, 0, 0, 0]] @ np.arange(len(one.edges) + 1)
            for name, one in model.binned.items()
        }
    return [
        f"The modes have drifted from their meaning: {words}. Raise --prior-strength."
        for name, (mode, words) in _DEFINING.items()
        if name in model.binned and scores[name].argmax() != mode
    ]


_DEFINING: Mapping[str, tuple[int, str]] = {
    "dv_trap": (HIGH, "high no longer has the highest trap speed"),
    "coasting_seconds": (HARVEST, "harvest no longer coasts most"),
    "clip_fraction": (DERATE, "derate no longer clips most"),
    "starved_seconds": (DERATE, "derate is no longer the most starved"),
}
