"""A binned observable that leans on covariates, for a model with one state."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns
from ersight.model.factors.base import LogDensity, Prepared, States, Weighted
from ersight.model.factors.binned import Binned
from ersight.model.factors.terms import Covariate, design_of, slope_prior
from ersight.model.priors import Params, Prior


@dataclass(frozen=True, eq=False)
class Tilted:
    """Slopes x covariates are added to the log odds of each bin against the one below it."""

    binned: Binned
    """As `Binned.stateless` returns it: a row of probabilities for each context."""
    covariates: tuple[Covariate, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        """See `Factor`."""
        return self.binned.columns

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        name = self.binned.column
        return {**self.binned.priors, f"{name}_tilt": slope_prior(f"{name}_covariate", self.covariates)}

    def prepare(self, columns: Columns) -> Prepared:
        """See `Factor`."""
        data = self.binned.prepare(columns)
        cells = data["cells"].reshape(*self.binned.prior.centre.shape, -1)
        return data | {
            "context": cells.sum(axis=1),
            "bin": np.arange(cells.shape[1]) @ cells.sum(axis=0),
            "covariates": design_of(self.covariates, columns),
        }

    def log_density(self, params: Params, xp: ModuleType) -> LogDensity:
        """See `Factor`."""
        name, untilted = self.binned.column, self.binned.log_density(params, xp)
        chances, slope = params[name], params[f"{name}_tilt"]
        bins = np.arange(chances.shape[1], dtype=chances.dtype)[:, None]

        def tilted(data: Prepared) -> Any:
            tilt = slope @ data["covariates"]
            gained = ((chances.T @ data["context"]) * xp.expm1(bins * tilt)).sum(axis=0)
            return untilted(data) + data["bin"] * tilt - xp.log1p(gained)

        return tilted

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Refuse: races are drawn a lap at a time, and this factor may lean on the sector before."""
        raise NotImplementedError("The autoregression is for scoring races, and cannot draw them.")

    def update(self, races: Weighted, priors: Mapping[str, Any]) -> dict[str, Array]:
        """Return nothing: the tilt leaves no closed form."""
        return {}

    def stateless(self, lagged: bool) -> Binned:
        """See `Factor`."""
        return self.binned.stateless(lagged)
