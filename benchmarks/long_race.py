"""Time and peak memory of `infer`, on a 4 Hz race and on one ten times as long. Needs Linux or macOS."""

import tempfile
import time
from pathlib import Path

import pandas as pd

import ersight
from benchmarks.timing import apart
from ersight.data.race import SECTOR_ENDS

SIZES = (1, 10)
CLOCKS = ("Time", "LapStartTime", "PitInTime", "PitOutTime", *SECTOR_ENDS)


def write_races(root: str) -> None:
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
        (folder := Path(root) / str(size)).mkdir()
        numbers = [laps["LapNumber"] + k * laps["LapNumber"].max() for k in range(size)]
        every_lap = [later(laps, CLOCKS, k).assign(LapNumber=numbers[k]) for k in range(size)]
        pd.concat(every_lap).to_csv(folder / "laps.csv", index=False)
        every_sample = [later(samples, ("SessionTime",), k) for k in range(size)]
        pd.concat(every_sample).to_csv(folder / "car_data.csv", index=False)


def measure(folder: str) -> None:
    """Print the sectors observed, and the CPU seconds without imports."""
    infer, model, start = ersight.infer, ersight.load_model(), time.process_time()
    beliefs = infer(folder, model, out=Path(folder) / "beliefs.csv")
    print(beliefs["observed"].sum(), time.process_time() - start)


def main() -> None:
    """Print each size's figures, and the ratios between them."""
    with tempfile.TemporaryDirectory() as scratch:
        apart("benchmarks.long_race", "write_races", scratch)
        costs = [apart("benchmarks.long_race", "measure", Path(scratch) / str(size)) for size in SIZES]
    sectors, seconds = zip(*(map(float, cost.printed.split()) for cost in costs), strict=True)
    for size, count, took, cost in zip(SIZES, sectors, seconds, costs, strict=True):
        print(
            f"{size:>2} x a race: {count:>6,.0f} sectors observed, {took:5.1f} CPU s, "
            f"{cost.peak_mb:5,.0f} MB at peak"
        )
    print(
        f"Ratios: time {seconds[1] / seconds[0]:.1f}, peak memory {costs[1].peak_mb / costs[0].peak_mb:.1f}"
    )


if __name__ == "__main__":
    main()
