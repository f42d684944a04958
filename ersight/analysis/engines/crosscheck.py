"""The engines' posterior beside PyMC's."""

import warnings
from functools import partial
from typing import Any

import pandas as pd
from numpyro.infer.util import log_density

from ersight.analysis.agreement import (
    DENSITY_TOLERANCE,
    POINTS,
    densities_side_by_side,
    judged,
    means_side_by_side,
)
from ersight.analysis.engines.design import Design
from ersight.analysis.engines.fit import ACCEPTANCE, Fit
from ersight.analysis.engines.program import axes_of, engines_program
from ersight.data.progress import Progress, labelled
from ersight.errors import counted
from ersight.inference.fitting.nuts import Sampling
from ersight.inference.fitting.objective import in_float64, jit
from ersight.model.priors import labels_of

# PyMC imports ArviZ, which advertises its next version.
with warnings.catch_warnings(action="ignore"):
    from ersight.analysis.engines.restated import COMPARED, log_densities, pymc_engines
    from ersight.inference.crosscheck.samplers import sample_adapting

READING_TOLERANCE = 1e-9
"""The two libraries' constants in Student's t differ by about half of this, which adds up over a season."""


def crosschecked(fit: Fit, sampling: Sampling, seed: int, progress: Progress) -> pd.DataFrame:
    """Return the table that `crosscheck` does, for a fit and for PyMC's own on the same readings."""
    progress("Comparing log densities", 0, None)
    restated, axes = pymc_engines(fit.design), axes_of(fit.design)
    densities = compare_densities(fit.design, restated, seed)
    labels = [label for name in COMPARED for label in labels_of(name, axes[name])]
    draws = sample_adapting(restated, sampling, ACCEPTANCE, seed, labelled(progress, "PyMC"))
    theirs = pd.DataFrame(draws.reshape(-1, len(labels)), columns=labels)
    readings = counted(len(fit.design.table), "reading")
    return judged(densities, means_side_by_side(fit.columns[labels], theirs), readings, readings)


@in_float64
def compare_densities(design: Design, restated: Any, seed: int) -> pd.DataFrame:
    """Return both log densities, prior plus likelihood, at parameters drawn from the prior."""
    points, theirs = zip(*log_densities(restated, POINTS, seed), strict=True)
    ours = jit(lambda point: log_density(partial(engines_program, design), (), {}, point)[0])
    tolerance = DENSITY_TOLERANCE + READING_TOLERANCE * len(design.table)
    return densities_side_by_side([float(ours(point)) for point in points], theirs, tolerance)
