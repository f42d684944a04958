"""`compare`: which model predicts held-out cars or races best."""

import pandas as pd

from ersight.analysis.calibration.compare import candidates, held_out_table
from ersight.api.observe import observe_all
from ersight.api.outputs import optional_folder
from ersight.api.sources import (
    Sources,
)
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import InputError, check_choice
from ersight.inference.fitting.heldout import split_cars
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.pages.reports.comparison import write_comparison

TABLE_FILE, SPLIT_FILE = "comparison.csv", "by_observable.csv"


def compare(
    sources: Sources,
    model: ModelLike | None = None,
    *,
    hold_out: str = "cars",
    method: str = "map",
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return `model, elpd, elpd_diff, dse, se`, best first: held-out log predictive density.

    The rows are `independent`, `bivariate`, `one-state` and `autoregressive`, and under `battery` also
    `no-store` and `mixture`. All score the same observations in the same measure.

    Args:
        model: The family, and where fits start. By default `battery`, or `paper` for tables that have
            only the paper's observables. The paper's trap speed and sector time are taken as densities.
        hold_out: "cars", in ten folds, or "races": each race given those before it.
        method: "map" refits for every fold. "nuts" uses PSIS leave-one-car-out where it is reliable.
        out: A folder for `comparison.csv`, `report.html` and, under `battery`, `by_observable.csv`.

    `attrs` holds the `verdict`, each mode's `correlations`, and both emissions' `confidence`. Under
    `battery`, `by_observable` splits each model's `elpd_diff` among the observables.
    """
    tables = observe_all(sources)
    check_choice("method", method, ("map", "nuts"))
    splits = split_cars(tables, check_choice("unit to hold out", hold_out, ("cars", "races")))
    if sum(split.scored.sum() for split in splits) < 2:
        raise InputError(f"There are too few {hold_out} to hold any out. Give two or more.")
    if (method, hold_out) == ("nuts", "races"):
        raise InputError("PSIS leaves out one car at a time. Use --method map to hold out races.")
    if model is None:
        model = DEFAULT_MODEL if any("deployed_mj" in table for table in tables) else "paper"
    models = candidates(load_model(model))
    with optional_folder(out, TABLE_FILE, [], [SPLIT_FILE]) as folder:
        table = held_out_table(models, tables, splits, method, seed, progress)
        if folder is not None:
            write_csv(table, folder / TABLE_FILE)
            if split := table.attrs["by_observable"]:
                write_csv(pd.DataFrame(split), folder / SPLIT_FILE)
            write_comparison(folder / REPORT_FILE, table, models["bivariate"].spec.preset, hold_out)
    return table
