"""How a note names the cars and laps that it is about."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.errors import counted

MOST_NAMED_CARS = 4
MOST_NAMED_RANGES = 4
_CARS = re.compile(r"\bcars? (\d+(?:, \d+)*)\b")


def name_cars(numbers: Collection[int]) -> str:
    """Return such as "cars 1, 44"."""
    return (
        f"{'car' if len(numbers) == 1 else 'cars'} {', '.join(f'{number:.0f}' for number in sorted(numbers))}"
    )


def which_cars(numbers: Collection[int]) -> str:
    """Return `name_cars` for a few, and such as "9 cars" for more."""
    return name_cars(numbers) if len(numbers) <= MOST_NAMED_CARS else f"{len(numbers)} cars"


def with_drivers(note: str, names: Mapping[int, str]) -> str:
    """Return a note with the drivers after each list of cars in it: "cars 1, 44 (NOR, HAM)"."""

    def named(found: re.Match[str]) -> str:
        drivers = [names.get(int(number)) or number for number in found[1].split(", ")]
        return found[0] if all(map(str.isdecimal, drivers)) else f"{found[0]} ({', '.join(drivers)})"

    # A routine note stays one, and two brackets in a row become one: "(NOR; laps 3 to 5)".
    return type(note)(_CARS.sub(named, note).replace(") (lap", "; lap"))


def which_laps(laps: pd.DataFrame) -> str:
    """Return words such as "3 laps of cars 4, 16 (laps 20 to 31)" for some rows of the laps."""
    cars, first, last = laps["DriverNumber"].unique(), laps["LapNumber"].min(), laps["LapNumber"].max()
    when = f"lap {first}" if first == last else f"laps {first} to {last}"
    return f"{counted(len(laps), 'lap')} of {which_cars(cars)} ({when})"


def name_laps(laps: Mapping[int, Array]) -> str:
    """Return such as "cars 1, 44 in laps 28 to 56; car 5 in laps 3, 9 to 12"."""
    alike: dict[str, list[int]] = {}
    for car, own in sorted(laps.items()):
        alike.setdefault(lap_ranges(np.unique(own).astype(int)), []).append(car)
    return "; ".join(f"{name_cars(cars)} in {ranges}" for ranges, cars in alike.items())


def lap_ranges(laps: Array) -> str:
    """Return such as "laps 3, 9 to 12" for sorted lap numbers."""
    runs = np.split(laps, np.flatnonzero(np.diff(laps) > 1) + 1)
    if len(runs) > MOST_NAMED_RANGES:
        return f"{len(laps)} of laps {laps[0]} to {laps[-1]}"
    named = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{'lap' if len(laps) == 1 else 'laps'} {named}"
