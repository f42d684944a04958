"""Scores against batteries that are known."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import ersight
from ersight.analysis.metrics import FIRST_SCORED_LAP, ChargeScore, likeliest_mode, score_charge, score_modes
from ersight.data.rules import read_constants
from ersight.measures.table import KEYS
from ersight.model.states import MODES
from ersight.model.store import ModelLike
from ersight.simulator.circuits import HELD_OUT_CIRCUITS

SIMULATORS = ("quiet", "quiet-2", "optimal", "outside")
NEARLY_LOSSLESS = 0.97
"""These lose only a few percent between the motor and the road, and the ledger is told so."""
SIMULATIONS = ((101, 4.0), (102, 1.0))
"""Seeds and sample rates."""
CHARGE = dict(zip(ChargeScore._fields, ("Correlation", "Error, MJ", "Coverage", "Width, MJ"), strict=True))
SAVING, EMPTY = "strategy == 'NONE' and soc_mj > 2", "strategy == 'FCFB' and soc_mj < 0.3"


class Stint(NamedTuple):
    """A run of another simulator."""

    folder: Path
    physics: ersight.Physics
    table: pd.DataFrame
    """Its observations."""
    truth: pd.DataFrame

    def beliefs(self, *, hindsight: bool) -> pd.DataFrame:
        """Return the shipped model's."""
        return ersight.infer(self.folder, physics=self.physics, hindsight=hindsight)


@cache
def stints(data: Path, simulator: str) -> list[Stint]:
    """Return the runs of one of `SIMULATORS`, each read under that simulator's own rules."""
    home = data / simulator
    physics = rules_of(home)
    return [
        Stint(known.parent, physics, ersight.observe(known.parent, physics=physics), pd.read_csv(known))
        for known in sorted(home.rglob("known_sectors.csv"))
    ]


def running_sum(table: pd.DataFrame) -> pd.DataFrame:
    """Return the charge that the ledger alone gives: summed from a full store, and held within it."""
    charges, last = [], dict[int, float]()
    for row in table.to_dict("records"):
        charge = last.get(row["driver_number"], row["store_mj"])
        if pd.notna(row["net_mj"]):
            net_mj = row["net_mj"] - row["spilt_mj"] - row["corrected_mj"]
            charge = min(max(charge - net_mj, row["end_low_mj"]), row["end_high_mj"])
        last[row["driver_number"]] = charge
        charges.append(charge)
    return table[list(KEYS)].assign(charge_mj=charges, charge_low=charges, charge_high=charges)


def beside_baselines(
    table: pd.DataFrame, truth: pd.DataFrame, battery: ModelLike, *, smooth: bool = False
) -> dict[str, float]:
    """Return the model's scores, the running sum's, and the error of the best constant at each line."""
    summed = score_charge(running_sum(table), truth)
    scored = truth[truth["lap"] >= FIRST_SCORED_LAP]
    constant = scored.groupby("sector")["soc_mj"].transform("median")
    beliefs = ersight.infer(table, battery, smooth=smooth)
    both = beliefs.merge(scored, on=list(KEYS))
    return dict(zip(CHARGE.values(), score_charge(beliefs, truth), strict=True)) | {
        "Too high by, MJ": (both["charge_mj"] - both["soc_mj"]).mean(),
        "Running sum: correlation": summed.correlation,
        "Running sum: error, MJ": summed.error_mj,
        "Constant: error, MJ": (scored["soc_mj"] - constant).abs().mean(),
    }


def charges(data: Path, battery: ModelLike = "battery", *, hindsight: bool = False) -> pd.DataFrame:
    """Return the scores of the charge on each simulator, as the mean over its runs."""
    runs = {
        f"`{name}`": [
            (ersight.observe(one.folder, physics=one.physics, hindsight=hindsight), one.truth)
            for one in stints(data, name)
        ]
        for name in SIMULATORS
    }
    for name, safety_car in {
        "ersight's own, green throughout": False,
        "ersight's own, with a safety car": True,
    }.items():
        runs[name] = [
            _held_out_race(circuit, *how, hindsight, safety_car)
            for circuit in HELD_OUT_CIRCUITS
            for how in SIMULATIONS
        ]
    means = {
        name: pd.DataFrame([beside_baselines(*run, battery, smooth=hindsight) for run in some]).mean()
        for name, some in runs.items()
    }
    return _formatted(pd.DataFrame(means).T, "Simulator")


def derates(data: Path, battery: ModelLike = "battery") -> pd.DataFrame:
    """Return P(derate) of the cars in `outside` that save and that are empty, with the mean over circuits."""
    rows: dict[str, dict[str, float]] = {}
    for stint in stints(data, "outside"):
        row = rows[stint.folder.name] = {}
        for name, model in {"battery": battery, "field": "field"}.items():
            beliefs = ersight.infer(stint.table, model)
            seen = beliefs.merge(stint.truth, on=list(KEYS)).query("observed and lap >= 3")
            for words, rule in {"Saving": SAVING, "Empty": EMPTY}.items():
                row[f"{words}, `{name}`"] = seen.query(rule)["p_derate"].mean()
    return _with_mean(pd.DataFrame(rows).T, "Circuit")


def modes(battery: ModelLike = "battery") -> pd.DataFrame:
    """Return the scores of the modes, on circuits and seeds that nothing was tuned on."""
    rows = {}
    for circuit in HELD_OUT_CIRCUITS:
        for seed, hz in SIMULATIONS:
            (table, truth), name = _held_out_race(circuit, seed, hz, False), f"{circuit}, {hz:g} Hz"
            models = {"battery": battery, "field": "field", "paper": "paper"}
            beliefs = {label: ersight.infer(table, model) for label, model in models.items()}
            scores = {model: score_modes(one, truth) for model, one in beliefs.items()}
            seen = beliefs["battery"].merge(truth[[*KEYS, "mode"]]).query("observed")
            recall = (likeliest_mode(seen) == seen["mode"]).groupby(seen["mode"]).mean()
            later = ersight.infer(_held_out_race(circuit, seed, hz, True)[0], battery, smooth=True)
            rows[name] = {
                "Balanced, with hindsight": score_modes(later, truth).balanced_accuracy,
                **{f"Balanced, `{model}`": score.balanced_accuracy for model, score in scores.items()},
                "Accuracy": scores["battery"].accuracy,
                "Confidence": scores["battery"].confidence,
                **{f"Recall, {mode}": recall[mode] for mode in MODES},
            }
    return _with_mean(pd.DataFrame(rows).T, "Race")


@cache
def _held_out_race(
    circuit: str, seed: int, hz: float, hindsight: bool, safety_car: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame]:
    race = ersight.simulate(circuit=circuit, seed=seed, hz=hz, safety_car=safety_car)
    return ersight.observe(race.race, hindsight=hindsight), race.truth


def _with_mean(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    table.loc["**Mean**"] = table.mean()
    return _formatted(table, heading)


def _formatted(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    return (
        table.map(lambda value: "" if pd.isna(value) else f"{value:.2f}").rename_axis(heading).reset_index()
    )


def rules_of(home: Path) -> ersight.Physics:
    """Return the constants of another simulator."""
    rules = read_constants(home / "physics.json") if (home / "physics.json").exists() else {}
    return ersight.Physics(**rules, drivetrain_efficiency=NEARLY_LOSSLESS)
