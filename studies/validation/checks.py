"""Checks of a model on real races, where no truth is known."""

import dataclasses

import pandas as pd

from ersight.analysis.metrics import likeliest_mode
from ersight.api.infer import infer
from ersight.data.race import Race
from ersight.data.sectors import SECTORS
from ersight.inference.belief_table import MODE_COLUMNS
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
