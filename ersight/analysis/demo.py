"""The whole pipeline on a simulated race, whose truth is known."""

from pathlib import Path

import pandas as pd

from ersight.analysis.metrics import score_modes
from ersight.analysis.race_page.api import report
from ersight.data.output import PathLike, new_folder
from ersight.data.simulator.api import check_replaceable, simulate
from ersight.data.sources import observe
from ersight.inference.beliefs import infer
from ersight.policy.advice import advise


def demo(out: PathLike, *, seed: int = 0) -> pd.DataFrame:
    """Write a simulated race (`race/`), `beliefs.csv`, `advice.csv` and `report.html` to a folder.

    It returns the beliefs. `attrs["score"]` says how well they match the truth.
    """
    check_replaceable(Path(out) / "race")
    with new_folder(out) as folder:
        simulation = simulate(folder / "race", seed=seed)
        table = observe(simulation.race)
        beliefs = infer(table, out=folder / "beliefs.csv")
        advise(table, out=folder / "advice.csv")
        report(simulation.race, out=folder / "report.html")
    beliefs.attrs["score"] = score_modes(beliefs, simulation.truth)._asdict()
    return beliefs
