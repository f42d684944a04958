"""The whole pipeline on a race whose truth is known."""

import pandas as pd

from ersight.analysis.metrics import score_modes
from ersight.data.output import PathLike, new_folder, write_csv
from ersight.inference.beliefs import infer
from ersight.model.synthetic import synthetic_races


def demo(out: PathLike, *, seed: int = 0) -> pd.DataFrame:
    """Write a synthetic race and its beliefs to a folder, and return the beliefs.

    `attrs["score"]` says how well they match the truth.
    """
    race = synthetic_races(1, cars=5, seed=seed)
    with new_folder(out) as folder:
        write_csv(race, folder / "observations.csv")
        beliefs = infer(race, "paper", out=folder / "beliefs.csv")
    beliefs.attrs.update(title="Synthetic race", score=score_modes(beliefs, race)._asdict())
    return beliefs
