"""`crosscheck`: NumPyro beside PyMC, on log densities and on posterior means."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from ersight.analysis.agreement import (
    AGREE,
    CHAINS,
    FALSE_ALARM,
    POINTS,
    TABLE_FILE,
    densities_side_by_side,
    judged,
    limit_of,
    means_side_by_side,
)
from ersight.analysis.calibration.summary import as_columns
from ersight.analysis.outputs import optional_folder
from ersight.analysis.pages.document import Section, write_document
from ersight.analysis.pages.theme import ACCENT, MUTED, WARNING, as_text, styled
from ersight.data.extras import require
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, labelled, quietly
from ersight.errors import InputError, check_choice, check_range
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.fit import restart
from ersight.inference.fitting.nuts import Sampling
from ersight.inference.fitting.objective import Objective, batch_of, compiled
from ersight.measures.several_races import Sources, observe_all
from ersight.model.hmm import Model
from ersight.model.presets import EMISSIONS
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model

if TYPE_CHECKING:
    from ersight.inference.crosscheck.samplers import Run


def crosscheck(
    sources: Sources,
    model: ModelLike = DEFAULT_MODEL,
    *,
    emission: str | None = None,
    cars: int = 3,
    laps: int = 6,
    draws: int = 500,
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Compare the model with its restatement in PyMC. This needs `ersight[crosscheck]`.

    Args:
        emission: "independent" or "bivariate". By default the model's.
        cars, laps: The subset that both samplers fit. Log densities are compared on all of the data.
        draws: For each of four chains.
        out: A folder for `crosscheck.csv` and `report.html`.

    Returns:
        A row for each random point and each parameter: `check, quantity, numpyro, pymc, difference,
        tolerance, result`, and for a mean also `z, sd, ess_numpyro, ess_pymc, r_hat`. `attrs` holds the
        `result` ("agree", "disagree" or "inconclusive"), the `verdict` in lines, and each of the
        `samplers`' `seconds, seconds_compiled, least_ess, divergences`.
    """
    require("pymc", "crosscheck")
    check_range("cars", cars, 1, 1_000)
    check_range("laps", laps, 1, 1_000)
    loaded, sampling, tables = load_model(model), Sampling(CHAINS, draws=draws), observe_all(sources)
    if emission is not None:
        spec = dataclasses.replace(loaded.spec, emission=check_choice("emission", emission, EMISSIONS))
        loaded = restart(loaded, spec)
    few = subset(loaded, tables, cars, laps)
    with optional_folder(out, TABLE_FILE) as folder:
        progress("Comparing log densities", 0, None)
        # PyMC imports ArviZ, which advertises its next version.
        with warnings.catch_warnings(action="ignore"):
            from ersight.inference.crosscheck.samplers import sample_numpyro, sample_pymc
        densities = compare_densities(loaded, tables, seed)
        runs = {
            "numpyro": sample_numpyro(loaded, few, sampling, seed, labelled(progress, "NumPyro")),
            "pymc": sample_pymc(loaded, few, sampling, seed, labelled(progress, "PyMC")),
        }
        progress("Comparing posterior means", 0, None)
        means = means_side_by_side(*(as_columns(loaded, run.draws) for run in runs.values()))
        table = judged(densities, means, *(f"{sum(map(len, some)):,} sectors" for some in (tables, few)))
        table.attrs["samplers"] = {name: _cost(one, means[f"ess_{name}"]) for name, one in runs.items()}
        if folder is not None:
            write_csv(table, folder / TABLE_FILE)
            _write_report(folder / REPORT_FILE, loaded, densities, means, table.attrs)
    return table


def subset(model: Model, tables: Sequence[pd.DataFrame], cars: int, laps: int) -> list[pd.DataFrame]:
    """Return the first observed laps of some cars, taking the best observed from each race in turn."""
    ranked = []
    for table in tables:
        seen = table.reindex(columns=list(model.observables)).notna().sum(axis=1)
        first = table["lap"].where(seen > 0).groupby(table["driver_number"]).transform("min")
        early = table[table["lap"].between(first, first + laps - 1)]
        stints = [stint for _, stint in early.groupby("driver_number")]
        ranked.append(sorted(stints, key=lambda stint: -seen[stint.index].sum()))
    chosen = [stint for turn in itertools.zip_longest(*ranked) for stint in turn if stint is not None]
    if not chosen:
        raise InputError(
            "No sector is observed, so there is nothing to compare. Give a race of three laps or more."
        )
    return chosen[:cars]


def compare_densities(model: Model, tables: Sequence[pd.DataFrame], seed: int) -> pd.DataFrame:
    """Return both log densities, prior plus likelihood, at parameters drawn from the prior."""
    from ersight.inference.crosscheck.program import log_densities

    points, theirs = zip(*log_densities(model, tables, POINTS, seed), strict=True)
    objective, batch = Objective(model), batch_of(Evidence.of(model, tables))
    potential = compiled(objective.potential)
    ours = [-float(potential(objective.coordinates.flatten(point), batch, 0.0)) for point in points]
    return densities_side_by_side(ours, theirs)


def _cost(run: "Run", ess: pd.Series) -> dict[str, float]:
    return {
        "seconds": run.seconds,
        "seconds_compiled": run.seconds_compiled,
        "least_ess": float(ess.min(skipna=False)),
        "divergences": run.divergences,
    }


def _write_report(
    path: Path, model: Model, densities: pd.DataFrame, means: pd.DataFrame, attrs: Mapping[Any, Any]
) -> None:
    ordered = means.dropna(subset="z").sort_values("z")
    expected = norm.ppf((np.arange(len(ordered)) + 0.5) / len(ordered))
    gaps = styled(
        height=400, xaxis_title="Expected by chance", yaxis_title="NumPyro less PyMC, in standard errors"
    )
    gaps.add_scatter(x=expected, y=expected, mode="lines", line_color=MUTED, name="Chance alone")
    names = [as_text(name) for name in ordered["quantity"]]
    gaps.add_scatter(
        x=expected, y=ordered["z"], text=names, mode="markers", marker_color=ACCENT, name="Parameters"
    )
    for sign in (-1, 1):
        gaps.add_hline(sign * limit_of(len(means)), line={"color": WARNING, "dash": "dash"})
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
