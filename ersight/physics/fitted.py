"""The constants that all cars share and no rule gives: the shipped posterior of `studies/car`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

SHIPPED = Path(__file__).parent / "shipped"
FIT: dict[str, Any] = json.loads((SHIPPED / "car.json").read_text(encoding="utf-8"))
"""docs/reference/vehicle.md says what it holds, and docs/evidence/vehicle.md what it was fitted to."""


def posterior_mean(constant: str) -> float:
    """Return the value that `Physics` starts from."""
    return float(FIT["posterior"][constant]["mean"])


def posterior_steps() -> list[dict[str, float]]:
    """Return independent changes of the constants, each of a standard deviation, that span the posterior."""
    names, root = FIT["constants"], np.linalg.cholesky(FIT["covariance"])
    return [dict(zip(names, column.tolist(), strict=True)) for column in root.T]


def held_out_error_mj(*, in_race: bool) -> float:
    """Return how far real race laps net from zero at circuits that the fit had not met.

    That is with their race's calibration, or without it. Some of it is real, so it is an upper bound.
    """
    return float(FIT["held_out_error_mj"]["in_race" if in_race else "alone"])
