"""Time and peak memory of `infer`, on a 4 Hz race and on one ten times as long. Needs Linux or macOS."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import pandas as pd

import ersight
from ersight.data.race import SECTOR_ENDS

SIZES = (1, 10)
CLOCKS = ("Time", "LapStartTime", "PitInTime", "PitOutTime", *SECTOR_ENDS)
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024
"""Of `ru_maxrss`."""

Result = TypeVar("Result")


def write_races(root: Path) -> None:
    """Write a folder for each size, in which every car drives its race that many times over."""
    race = ersight.simulate(safety_car=False).race
    by_car = race.laps.groupby("DriverNumber")
    seconds = by_car["Time"].max() - by_car["LapStartTime"].min()
    laps, samples = race.laps, race.car_data.astype(dict.fromkeys(("Speed", "Throttle", "Brake"), int))
    samples = samples[samples["SessionTime"] < samples["DriverNumber"].map(by_car["Time"].max())]

    def later(table: pd.DataFrame, names: tuple[str, ...], races: int) -> pd.DataFrame:
        delay = races * table["DriverNumber"].map(seconds)
        return table.assign(**{name: (table[name] + delay).round(3) for name in names})

    for size in SIZES:
        (folder := root / str(size)).mkdir()
        numbers = [laps["LapNumber"] + k * laps["LapNumber"].max() for k in range(size)]
        every_lap = [later(laps, CLOCKS, k).assign(LapNumber=numbers[k]) for k in range(size)]
        pd.concat(every_lap).to_csv(folder / "laps.csv", index=False)
        every_sample = [later(samples, ("SessionTime",), k) for k in range(size)]
        pd.concat(every_sample).to_csv(folder / "car_data.csv", index=False)


def measure(folder: Path) -> tuple[int, float, float]:
    """Return the sectors observed, the CPU seconds, and the process's peak memory in MB."""
    infer, model, start = ersight.infer, ersight.load_model("field"), time.process_time()
    beliefs = infer(folder, model, out=folder / "beliefs.csv")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * BYTES_PER_UNIT / 1e6
    return int(beliefs["observed"].sum()), time.process_time() - start, peak


def apart(work: Callable[[Path], Result], folder: Path) -> Result:
    """Return the result of work done in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, folder).result()


def main() -> None:
    """Print each size's figures, and the ratios between them."""
    with tempfile.TemporaryDirectory() as scratch:
        apart(write_races, Path(scratch))
        small, large = (apart(measure, Path(scratch) / str(size)) for size in SIZES)
    for size, (sectors, seconds, peak) in zip(SIZES, (small, large), strict=True):
        print(
            f"{size:>2} x a race: {sectors:>6,} sectors observed, {seconds:5.1f} CPU s, "
            f"{peak:5,.0f} MB at peak"
        )
    print(f"Ratios: time {large[1] / small[1]:.1f}, peak memory {large[2] / small[2]:.1f}")


if __name__ == "__main__":
    main()
