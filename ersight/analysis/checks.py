"""Checks of a model on real races, where no truth is known."""

import dataclasses

import numpy as np
import pandas as pd

from ersight.analysis.metrics import likeliest_mode
from ersight.data.measures.table import KEYS
from ersight.data.race import Race
from ersight.data.sectors import CLEAN, NEUTRALISED, SECTORS
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.inference.beliefs import infer
from ersight.model.store import ModelLike
from ersight.model.transitions import CLOSE_SECONDS

YOUNG_STINT_LAPS = 5


def plausibility(observations: pd.DataFrame, beliefs: pd.DataFrame) -> dict[str, float]:
    """Return figures that must hold in any race, over all of its sectors unless they say otherwise."""
    car = observations["driver_number"]
    stint = observations["pit_stop"].groupby(car).cumsum()
    young = observations.groupby([car, stint]).cumcount() < YOUNG_STINT_LAPS * SECTORS
    gap_at_line = observations["gap_ahead"].groupby(car).shift().where(observations["sector"] == 1)
    override, seen = beliefs["p_override"], beliefs[beliefs["observed"]]
    return {
        "derate": beliefs["p_derate"].mean(),
        "largest mode": beliefs[MODE_COLUMNS].mean().max(),
        "most often likeliest": likeliest_mode(seen).value_counts(normalize=True).max(),
        "confidence": seen[MODE_COLUMNS].max(axis=1).mean(),
        "cliff": beliefs["p_cliff"].mean(),
        "early cliff": beliefs.loc[young, "p_cliff"].mean(),
        "override gain": override[gap_at_line < CLOSE_SECONDS].mean()
        - override[gap_at_line >= CLOSE_SECONDS].mean(),
    }


def rate_agreement(race: Race, model: ModelLike, every: int = 4) -> list[float]:
    """Return how often the likeliest mode survives thinning the telemetry, for each phase of the thinning.

    Only observed sectors of cars with telemetry count.
    """
    full = infer(race, model)
    counted = full["observed"] & full["driver_number"].isin(race.car_data["DriverNumber"])
    thinned = (dataclasses.replace(race, car_data=race.car_data.iloc[phase::every]) for phase in range(every))
    return [
        float((likeliest_mode(infer(one, model)) == likeliest_mode(full))[counted].mean()) for one in thinned
    ]


def close_pairs(observations: pd.DataFrame, beliefs: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs that start a clean lap under 1 s apart on the same lap.

    Each has its `gap`, the car ahead's `p_derate` at that moment, and whether the follower `passed`.
    """
    table = observations.merge(beliefs[[*KEYS, "p_derate"]], on=list(KEYS))
    table["clean"] = (
        (table["status"] == CLEAN).groupby([table["driver_number"], table["lap"]]).transform("all")
    )
    line = table[table["sector"] == SECTORS].set_index(["driver_number", "lap"])
    pairs = line[line["gap_ahead"] < CLOSE_SECONDS].reset_index()

    def at(cars: str, laps_later: int) -> pd.DataFrame:
        return line.reindex(pd.MultiIndex.from_arrays([pairs[cars], pairs["lap"] + laps_later])).reset_index(
            drop=True
        )

    ahead, ahead_next, own_next = at("car_ahead", 0), at("car_ahead", 1), at("driver_number", 1)
    racing = np.isclose(pairs["time"] - ahead["time"], pairs["gap_ahead"], atol=0.01)
    found = pairs[["driver_number", "lap"]].assign(
        gap=pairs["gap_ahead"], p_derate=ahead["p_derate"], passed=own_next["time"] < ahead_next["time"]
    )
    return pd.DataFrame(found[racing & ahead_next["clean"].eq(True) & own_next["clean"].eq(True)])


def after_restart(observations: pd.DataFrame) -> "pd.Series[bool]":
    """Return which rows are a car's first lap of clean sectors after a neutralisation."""
    car, clean = observations["driver_number"], observations["status"] == CLEAN
    spell = (observations["status"] == NEUTRALISED).groupby(car).cumsum()
    return clean & (spell > 0) & (clean.groupby([car, spell]).cumsum() <= SECTORS)
