"""`reproduce`: every results table of the paper, beside ours."""

import pandas as pd

from ersight.analysis.reproduction.tables import EXPERIMENTS, measure_seeds
from ersight.api.outputs import optional_folder
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import check_range
from ersight.pages.reports.reproduction import write_reproduction


def reproduce(
    out: PathLike | None = None, *, seeds: int = 5, seed: int = 0, progress: Progress = quietly
) -> pd.DataFrame:
    """Return `metric, paper, ours, low, high`: our mean over seeds, with its 95% interval.

    Each seed draws the paper's 20,880 observations. `out` is a folder for `metrics.csv`, the other
    tables and `report.html`.
    """
    check_range("The number of seeds", seeds, 2, 1000)
    with optional_folder(out, "metrics.csv", [f"{name}.csv" for name in EXPERIMENTS]) as folder:
        tables, curve = measure_seeds(seeds, seed, progress)
        if folder is not None:
            for name, table in tables.items():
                write_csv(table, folder / f"{name}.csv")
            write_reproduction(folder / REPORT_FILE, tables, curve, seeds)
    return tables["metrics"]
