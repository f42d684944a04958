"""Are four races enough, as the paper has it? `python -m studies.four_races`."""

import dataclasses

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.metrics import score_modes
from ersight.inference.fitting.fit import fit_model
from ersight.model.sampling import draw_races, prior_draw
from studies.markdown import publish

SEASONS = 3
RACES = (1, 2, 4, 8)
STRENGTH = 0.2
"""Weak priors, so that the truth lies well away from the paper's tables and has to be learnt."""


def season(seed: int) -> pd.DataFrame:
    """Return the scores on a fresh race after each number of races, in a season with one truth."""
    start = ersight.load_model("paper")
    start = dataclasses.replace(start, spec=dataclasses.replace(start.spec, prior_strength=STRENGTH))
    rng = np.random.default_rng(seed)
    truth = prior_draw(start, rng)
    like = ersight.observe(ersight.synthetic_races(1, cars=5))
    test, *races = draw_races(start, [truth] * (max(RACES) + 1), like, rng)
    oracle = ersight.infer(test, dataclasses.replace(start, fitted=truth))
    rows, model = [], start
    for count in (0, *RACES):
        model = fit_model(model, races[:count], "em").model if count else start
        beliefs = ersight.infer(test, model)
        errors = {
            name: np.abs(model.params[name] - truth[name]).sum(axis=-1).mean() / 2
            for name in model.observables
        }
        rows.append(
            {
                "Races": count,
                "Nats a sector behind the truth": (oracle["log_score"] - beliefs["log_score"]).mean(),
                "Accuracy behind the truth's": score_modes(oracle, test).accuracy
                - score_modes(beliefs, test).accuracy,
                "Error of a trap-speed row": errors["dv_trap"],
                "Error of a sector-time row": errors["dt_sector"],
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    """Average over the seasons."""
    means = pd.concat(season(seed) for seed in range(SEASONS)).groupby("Races").mean()
    publish("evidence/posterior.md", "four-races", means.map("{:.3f}".format).reset_index())


if __name__ == "__main__":
    main()
