"""Each experiment's figures over several seeds, beside the paper's."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd
from scipy import stats

from ersight.analysis.reproduction import experiments, published
from ersight.analysis.reproduction.experiments import Run
from ersight.data.progress import Progress
from ersight.model.synthetic import synthetic_races

EXPERIMENTS = ("metrics", "robustness", "aero", "melbourne", "proposition")

ROBUSTNESS_RACES = 2
"""The races drawn for each profile. Eight runs on the full five would take most of the time."""


def measure_seeds(seeds: int, seed: int, progress: Progress) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Return each experiment's table, and the mean reliability curve."""
    figures: dict[str, list[dict[str, float]]] = {name: [] for name in EXPERIMENTS}
    curves = []
    for done in range(seeds):
        progress("Seeds", done, seeds)
        run = Run.of(synthetic_races(seed=seed + done))
        plain = Run.of(synthetic_races(seed=seed + done, clip_offset=0.0))
        curves.append(experiments.reliability(run))
        figures["metrics"].append(experiments.headline(run))
        figures["robustness"].append(
            experiments.robustness(Run.of(synthetic_races(ROBUSTNESS_RACES, seed=seed + done)))
        )
        figures["aero"].append(experiments.aero_thresholds(run))
        figures["melbourne"].append(experiments.melbourne(run, plain))
        figures["proposition"].append(experiments.proposition(run))
    tables = {name: _beside(by_seed, published.figures()) for name, by_seed in figures.items()}
    return tables, pd.concat(curves).groupby(level=0).mean()


def _beside(by_seed: Sequence[Mapping[str, float]], theirs: Mapping[str, float]) -> pd.DataFrame:
    values = pd.DataFrame(by_seed)
    ours, margin = values.mean(), stats.t.ppf(0.975, len(values) - 1) * values.sem()
    table = {"paper": [theirs.get(name, math.nan) for name in values.columns], "ours": ours}
    return (
        pd.DataFrame(table | {"low": ours - margin, "high": ours + margin})
        .rename_axis("metric")
        .reset_index()
    )
