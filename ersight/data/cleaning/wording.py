"""How a note names the cars and laps that it is about."""

from collections.abc import Collection

import pandas as pd

from ersight.data.errors import counted

MOST_NAMED_CARS = 4


def name_cars(numbers: Collection[int]) -> str:
    """Return such as "cars 1, 44"."""
    return f"{'car' if len(numbers) == 1 else 'cars'} {', '.join(map(str, sorted(numbers)))}"


def which_laps(laps: pd.DataFrame) -> str:
    """Return words such as "3 laps of cars 4, 16 (laps 20 to 31)" for some rows of the laps."""
    cars, first, last = laps["DriverNumber"].unique(), laps["LapNumber"].min(), laps["LapNumber"].max()
    who = name_cars(cars) if len(cars) <= MOST_NAMED_CARS else f"{len(cars)} cars"
    when = f"lap {first}" if first == last else f"laps {first} to {last}"
    return f"{counted(len(laps), 'lap')} of {who} ({when})"
