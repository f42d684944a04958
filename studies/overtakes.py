"""The passes that are found, beside OpenF1's list of changes of position."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ersight
from ersight.data.race import SECTOR_ENDS, Race
from ersight.data.sectors import SECTORS

JITTER_SECONDS = 0.065
"""That of OpenF1's lap starts in 2026."""
SEEDS = range(5)
FIRST_LAP = 2
"""The list misses some passes on lap 1."""


def jittered(race: Race, seed: int) -> Race:
    """Return a race with a clock like OpenF1's: no stamps of sectors, and each lap's off by its own error."""
    error, laps = np.random.default_rng(seed).normal(0, JITTER_SECONDS, len(race.laps)), race.laps
    stamps = {name: (laps[name] + error).round(3) for name in ("LapStartTime", "Time")}
    return replace(race, laps=laps.assign(**stamps, **dict.fromkeys(SECTOR_ENDS, np.nan)))


def scored(found: pd.DataFrame, listed: pd.DataFrame) -> dict[str, int]:
    """Return how many passes are not on the list, and how many of its lasting ones are found.

    Two agree if they are between the same cars, and in the same sector or in neighbours.
    """
    ours, theirs = (table.assign(step=SECTORS * table["lap"] + table["sector"]) for table in (found, listed))
    pairs = ours.reset_index().merge(theirs.reset_index(), on=["passer", "passed"])
    pairs = pairs[(pairs["step_x"] - pairs["step_y"]).abs() <= 1]
    ours, lasting = (
        ours[ours["lap"] >= FIRST_LAP],
        theirs[theirs["on_track"] & theirs["lasting"] & (theirs["lap"] >= FIRST_LAP)],
    )
    return {
        "passes": len(ours),
        "unlisted": int((~ours.index.isin(pairs["index_x"])).sum()),
        "lasting": len(lasting),
        "found": int(lasting.index.isin(pairs["index_y"]).sum()),
    }


def beside_the_list(data: Path) -> pd.DataFrame:
    """Return each race's scores on FastF1's clock, on jittered ones, and on OpenF1's own tables."""
    return pd.DataFrame(
        [row for path in sorted((data / "overtakes").glob("*.csv")) for row in _rows(data, path)]
    )


def _rows(data: Path, path: Path) -> Iterator[dict[str, str]]:
    race, listed = ersight.read_race(data / "races" / path.stem), pd.read_csv(path)
    clocks = {"FastF1's": [race], f"Jittered, {len(SEEDS)} seeds": [jittered(race, seed) for seed in SEEDS]}
    if (folder := data / "openf1" / path.stem).is_dir():
        clocks["OpenF1's tables"] = [ersight.read_race(folder)]
    for clock, races in clocks.items():
        drivers = set(races[0].laps["Driver"])
        own = listed[listed["passer"].isin(drivers) & listed["passed"].isin(drivers)]
        scores = pd.DataFrame([scored(ersight.passes(one), own) for one in races])
        spans = {
            name: " to ".join(map(str, sorted({cells.min(), cells.max()}))) for name, cells in scores.items()
        }
        yield {
            "Race": path.stem,
            "Clock": clock,
            "Passes": spans["passes"],
            "Not on the list": spans["unlisted"],
            "Lasting ones found": f"{spans['found']} of {spans['lasting']}",
        }
