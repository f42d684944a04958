"""`uncertainty`: the posterior after each race of a season."""

import pandas as pd

from ersight.analysis.calibration.uncertainty import race_by_race
from ersight.api.observe import observe_all
from ersight.api.outputs import optional_folder
from ersight.api.sources import (
    Sources,
)
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import check_choice
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.pages.reports.uncertainty import write_uncertainty

TABLE_FILE = "uncertainty.csv"


def uncertainty(
    sources: Sources,
    model: ModelLike = DEFAULT_MODEL,
    *,
    method: str = "map",
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return `calibrate`'s summary given races 1 to k, for each k, stacked with `races` = k.

    Every fit starts again from the priors, so each race counts once. `method` is "map" or "nuts",
    and `out` is a folder for `uncertainty.csv` and `report.html`. `attrs` holds any `problems`.
    """
    check_choice("method", method, ("map", "nuts"))
    start, tables = load_model(model), observe_all(sources)
    with optional_folder(out, TABLE_FILE) as folder:
        history = race_by_race(start, tables, method, seed, progress)
        if folder is not None:
            write_csv(history, folder / TABLE_FILE)
            write_uncertainty(folder / REPORT_FILE, history)
    return history
