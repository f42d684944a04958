"""The real laps that lose samples to the checks on speed: python -m studies.feed DATA."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import ersight
from ersight.data.race import AFTER_FAULT
from ersight.data.sources.lone.laps import LoneLaps
from ersight.data.sources.lone.reading import read_laps
from studies.markdown import publish


def laps_of_race(folder: Path) -> Iterator[tuple[str, int, bool]]:
    """Yield each lap's driver and number, and whether it holds a speed that no car can have."""
    race = ersight.read_race(folder)
    for number, samples in race.car_data.groupby("DriverNumber"):
        faults = samples["AlignedTime"][samples[AFTER_FAULT] > 0]
        for _, lap in race.laps[race.laps["DriverNumber"] == number].iterrows():
            yield (
                lap["Driver"],
                lap["LapNumber"],
                bool(faults.between(lap["LapStartTime"], lap["Time"]).any()),
            )


def single_laps(folder: Path) -> Iterator[tuple[str, int, bool]]:
    """Yield the same for a folder of single laps."""
    lone = read_laps(folder)
    for lap in lone.laps if isinstance(lone, LoneLaps) else ():
        yield lap.driver, lap.lap or 1, bool(lap.samples[AFTER_FAULT].any())


def main(data: Path) -> None:
    """Write the table."""
    logging.disable(logging.WARNING)
    sessions = {path.name: laps_of_race(path) for path in sorted(data.glob("races/*"))}
    sessions |= {
        f"{path.parent.name} {path.name}": single_laps(path) for path in sorted(data.glob("laps/*/*"))
    }
    rows = []
    for name, found in sessions.items():
        laps = pd.DataFrame(found, columns=["driver", "lap", "hit"])
        hit = laps[laps["hit"].astype(bool)].groupby("driver")["lap"]
        which = [f"{driver} {', '.join(map(str, own))}" for driver, own in hit]
        if len(laps):
            rows.append(
                {
                    "Session": name,
                    "Laps": len(laps),
                    "That lose samples": laps["hit"].sum(),
                    "Which": "; ".join(which),
                }
            )
    publish("evidence/feed.md", "speeds", pd.DataFrame(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
