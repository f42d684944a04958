"""`crosscheck`: NumPyro beside PyMC, on log densities and on posterior means."""

import dataclasses
import warnings

import pandas as pd

from ersight.analysis.agreement import (
    CHAINS,
    TABLE_FILE,
    judged,
    means_side_by_side,
)
from ersight.analysis.calibration.crosscheck import compare_densities, cost_of, subset
from ersight.analysis.calibration.summary import as_columns
from ersight.api.observe import observe_all
from ersight.api.outputs import optional_folder
from ersight.api.sources import (
    Sources,
)
from ersight.data.extras import require
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, labelled, quietly
from ersight.errors import check_choice, check_range
from ersight.inference.fitting.fit import restart
from ersight.inference.fitting.nuts import Sampling
from ersight.model.presets import EMISSIONS
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.pages.reports.crosscheck import write_crosscheck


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
        table.attrs["samplers"] = {name: cost_of(one, means[f"ess_{name}"]) for name, one in runs.items()}
        if folder is not None:
            write_csv(table, folder / TABLE_FILE)
            write_crosscheck(folder / REPORT_FILE, loaded, densities, means, table.attrs)
    return table
