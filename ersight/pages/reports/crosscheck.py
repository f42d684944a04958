"""The report of a cross-check."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from ersight.analysis.agreement import (
    AGREE,
    FALSE_ALARM,
    limit_of,
)
from ersight.model.hmm import Model
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    LIMIT,
    axis,
    chart,
    horizontal,
    line,
    points,
)
from ersight.pages.theme import ACCENT, MUTED, as_text


def write_crosscheck(
    path: Path, model: Model, densities: pd.DataFrame, means: pd.DataFrame, attrs: Mapping[Any, Any]
) -> None:
    """Write the report of both comparisons. `attrs` are those of the table that `crosscheck` describes."""
    ordered = means.dropna(subset="z").sort_values("z")
    expected = norm.ppf((np.arange(len(ordered)) + 0.5) / len(ordered))
    names = [as_text(name) for name in ordered["quantity"]]
    gaps = chart(
        [
            line("Chance alone", expected, expected, {"color": MUTED}),
            points("Parameters", expected, ordered["z"], {"color": ACCENT}, text=names),
        ],
        400,
        xaxis=axis("Expected by chance"),
        yaxis=axis("NumPyro less PyMC, in standard errors"),
        shapes=[horizontal(sign * limit_of(len(means)), LIMIT) for sign in (-1, 1)],
    )
    costs = pd.DataFrame.from_dict(attrs["samplers"], orient="index").rename_axis("sampler").reset_index()
    in_full = {name: densities[name].map("{:,.7f}".format) for name in ("numpyro", "pymc")}
    widest_first = means.sort_values("z", key=abs, ascending=False).drop(columns="check")
    sections = [
        Section(
            "Log densities",
            "Log prior plus log likelihood of all the data, at parameters drawn from the prior. "
            "This tests that the two programs state the same model.",
            table=densities.assign(**in_full).drop(columns="check"),
        ),
        Section(
            "Posterior means",
            "Each side finds its own mode and runs its own NUTS on a subset. This tests gradients, "
            "transforms and samplers. Dots should follow the grey line and stay between the dashed ones, "
            f"which two correct samplers cross in about one run of {1 / FALSE_ALARM:,.0f}.",
            [gaps],
        ),
        Section(
            "What sampling cost",
            "Wall time with and without compilation, and the least bulk ESS of any parameter. "
            "NumPyro's chains run in parallel, and PyMC's in turn.",
            table=costs,
        ),
        Section("Every parameter", table=widest_first, folded=True),
    ]
    title = f"Cross-check of the {model.spec.preset} model, {model.spec.emission} emission"
    write_document(path, title, attrs["verdict"], sections, failed=attrs["result"] != AGREE)
