"""The whole pipeline on a simulated race, whose truth is known."""

import pandas as pd

from ersight.analysis.metrics import score_modes
from ersight.data.output import PathLike, new_folder
from ersight.data.simulator.api import simulate
from ersight.inference.beliefs import infer


def demo(out: PathLike, *, seed: int = 0) -> pd.DataFrame:
    """Write a simulated race (`race/`) and its `beliefs.csv` to a folder, and return the beliefs.

    `attrs["score"]` says how well they match the truth.
    """
    with new_folder(out) as folder:
        simulation = simulate(folder / "race", seed=seed)
        beliefs = infer(simulation.race, out=folder / "beliefs.csv")
    beliefs.attrs["score"] = score_modes(beliefs, simulation.truth)._asdict()
    return beliefs
