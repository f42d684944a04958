"""Which of two cars has more charge: the distribution of their difference, beside overlapping intervals.

`python -m studies.validation.differences DATA` prints the table alone, and writes nothing.
"""

import logging
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.metrics import FIRST_SCORED_LAP
from ersight.analysis.race.moments import CLEARLY, PROBABLY
from ersight.arrays import Array, Columns, columns_of
from ersight.data.sectors import NEUTRALISED
from ersight.data.sources.reading import Source
from ersight.inference.difference import GAUGE_COLUMNS, SHARED_ERROR, charge_sd_mj, difference
from ersight.measures.table import KEYS
from ersight.simulator.circuits import CIRCUITS, HELD_OUT_CIRCUITS
from studies.markdown import as_markdown
from studies.validation.known import SIMULATIONS, SIMULATORS, stints

OPEN_CIRCUITS = tuple(name for name in CIRCUITS if name not in HELD_OUT_CIRCUITS)
CARS, LAPS = 12, 30
"""Smaller than a real race, so that the study is quick."""
OPEN = "ersight's, open circuits"


class Run(NamedTuple):
    """A race whose batteries are known."""

    source: Source
    physics: ersight.Physics | None
    truth: pd.DataFrame


def differences(data: Path) -> pd.DataFrame:
    """Return the scores on each simulator, and print the share that `SHARED_ERROR` should be set to."""
    runs = {OPEN: list(_simulated(OPEN_CIRCUITS)), "ersight's, held out": list(_simulated(HELD_OUT_CIRCUITS))}
    for name in SIMULATORS:
        runs[f"`{name}`"] = [Run(one.folder, one.physics, one.truth) for one in stints(data, name)]
    rows = []
    for hindsight in (True, False):
        for name, some in runs.items():
            one, other = _pairs(some, hindsight=hindsight)
            if hindsight and name == OPEN:
                print(f"SHARED_ERROR is {SHARED_ERROR}, and measures {shared_error(one, other):.3f}.")
            rows.append({"Simulator": name, "Hindsight": "yes" if hindsight else "no"} | _scores(one, other))
    return pd.DataFrame(rows)


def shared_error(one: Columns, other: Columns) -> float:
    """Return the share at which the difference's variance is its mean squared error.

    If each car's interval is right, that is the correlation of their errors. If the intervals are too narrow,
    it is less: a common error that they leave out cannot be taken from them.
    """
    first, second = charge_sd_mj(one), charge_sd_mj(other)
    error_mj = (one["charge_mj"] - one["soc_mj"]) - (other["charge_mj"] - other["soc_mj"])
    return float(np.sum(first**2 + second**2 - error_mj**2) / np.sum(2 * first * second))


def _simulated(circuits: Sequence[str]) -> Iterator[Run]:
    for circuit in circuits:
        for seed, hz in SIMULATIONS:
            simulation = ersight.simulate(circuit=circuit, seed=seed, hz=hz, cars=CARS, laps=LAPS)
            yield Run(simulation.race, None, simulation.truth)


def _pairs(runs: Sequence[Run], *, hindsight: bool) -> tuple[Columns, Columns]:
    """Return every two cars at one line of a race that is not neutralised, the higher estimate first."""
    races = (
        ersight.infer(run.source, physics=run.physics, hindsight=hindsight)
        .merge(run.truth[[*KEYS, "soc_mj"]].dropna())
        .assign(run=number)
        for number, run in enumerate(runs)
    )
    line, kept = ["run", "lap", "sector"], [*GAUGE_COLUMNS, "soc_mj"]
    cars = pd.concat(races, ignore_index=True)
    cars = cars[(cars["lap"] >= FIRST_SCORED_LAP) & (cars["status"] != NEUTRALISED)]
    cars = cars.sort_values("charge_mj", ascending=False, ignore_index=True)
    places = cars[line].reset_index()
    pairs = places.merge(places, on=line).query("index_x < index_y")
    return columns_of(cars.loc[pairs["index_x"], kept]), columns_of(cars.loc[pairs["index_y"], kept])


def _scores(one: Columns, other: Columns) -> dict[str, str]:
    """Return how often each rule speaks, how often it is then right, and its mean claim. A tie is wrong."""
    found, true_mj = difference(one, other), one["soc_mj"] - other["soc_mj"]
    chance, (low, high), right = found.p_more, found.interval_mj, true_mj > 0

    def record(speaks: Array) -> str:
        return f"{speaks.mean():.1%}, {right[speaks].mean():.0%}" if speaks.any() else "never"

    def from_chance(least: float) -> dict[str, str]:
        speaks = chance >= least
        claimed = f" of {chance[speaks].mean():.0%}" if speaks.any() else ""
        return {f"P from {least:.0%}": record(speaks) + claimed}

    return {
        "Shared error": f"{shared_error(one, other):.2f}",
        "Coverage": f"{((low <= true_mj) & (true_mj <= high)).mean():.2f}",
        **from_chance(PROBABLY),
        "Means outside intervals": record(
            (one["charge_mj"] > other["charge_high"]) & (other["charge_mj"] < one["charge_low"])
        ),
        **from_chance(CLEARLY),
        "Intervals apart": record(one["charge_low"] > other["charge_high"]),
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    print(as_markdown(differences(Path(sys.argv[1]))))
