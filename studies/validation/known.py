"""Scores against batteries that are known."""

from functools import cache
from pathlib import Path

import pandas as pd

import ersight
from ersight.analysis.metrics import ChargeScore, likeliest_mode, score_charge, score_modes
from ersight.data.measures.table import KEYS
from ersight.data.simulator.circuits import HELD_OUT_CIRCUITS
from ersight.model.states import MODES
from ersight.model.store import ModelLike

SIMULATIONS = ((101, 4.0), (102, 1.0))
"""Seeds and sample rates."""
CHARGE = dict(zip(ChargeScore._fields, ("Correlation", "Error, MJ", "Coverage", "Width, MJ"), strict=True))
SAVING, EMPTY = "strategy == 'NONE' and soc_mj > 2", "strategy == 'FCFB' and soc_mj < 0.3"


def outside(folder: Path, battery: ModelLike = "battery") -> pd.DataFrame:
    """Return the scores on another project's simulator, with the mean over its circuits."""
    rows = {}
    for stint in sorted(path for path in folder.iterdir() if path.is_dir()):
        table = ersight.observe(stint, physics=folder / "physics.json")
        truth = pd.read_csv(stint / "known_sectors.csv")
        row = score_charge(ersight.infer(table, battery), truth)._asdict()
        for name, model in {"battery": battery, "field": "field"}.items():
            seen = ersight.infer(table, model).merge(truth, on=list(KEYS)).query("observed and lap >= 3")
            for words, rule in {"saving": SAVING, "empty": EMPTY}.items():
                row[f"P(derate), {words}, `{name}`"] = seen.query(rule)["p_derate"].mean()
        rows[stint.name] = row
    return _with_mean(pd.DataFrame(rows).T.rename(columns=CHARGE), "Circuit")


def simulated(battery: ModelLike = "battery") -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the scores of the charge and of the modes, on circuits and seeds that nothing was tuned on."""
    charges, modes = {}, {}
    for circuit in HELD_OUT_CIRCUITS:
        for seed, hz in SIMULATIONS:
            (table, truth), name = _held_out_race(circuit, seed, hz), f"{circuit}, {hz:g} Hz"
            models = {"battery": battery, "field": "field", "paper": "paper"}
            beliefs = {label: ersight.infer(table, model) for label, model in models.items()}
            scores = {model: score_modes(one, truth) for model, one in beliefs.items()}
            seen = beliefs["battery"].merge(truth[[*KEYS, "mode"]]).query("observed")
            recall = (likeliest_mode(seen) == seen["mode"]).groupby(seen["mode"]).mean()
            charges[name] = score_charge(beliefs["battery"], truth)._asdict()
            modes[name] = {
                **{f"Balanced, `{model}`": score.balanced_accuracy for model, score in scores.items()},
                "Accuracy": scores["battery"].accuracy,
                "Confidence": scores["battery"].confidence,
                **{f"Recall, {mode}": recall[mode] for mode in MODES},
            }
    by_charge = pd.DataFrame(charges).T.rename(columns=CHARGE)
    return _with_mean(by_charge, "Race"), _with_mean(pd.DataFrame(modes).T, "Race")


@cache
def _held_out_race(circuit: str, seed: int, hz: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    race = ersight.simulate(circuit=circuit, seed=seed, hz=hz)
    return ersight.observe(race.race), race.truth


def _with_mean(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    table.loc["**Mean**"] = table.mean()
    return (
        table.map(lambda value: "" if pd.isna(value) else f"{value:.2f}").rename_axis(heading).reset_index()
    )
