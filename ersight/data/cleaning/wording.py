"""How a note names the laps that it is about."""

import pandas as pd

from ersight.data.cleaning.coverage import name_cars
from ersight.data.errors import counted

MOST_NAMED_CARS = 4


def which_laps(laps: pd.DataFrame) -> str:
    """Return words such as "3 laps of cars 4, 16 (laps 20 to 31)" for some rows of the laps."""
    cars, first, last = laps["DriverNumber"].unique(), laps["LapNumber"].min(), laps["LapNumber"].max()
    who = name_cars(cars) if len(cars) <= MOST_NAMED_CARS else f"{len(cars)} cars"
    when = f"lap {first}" if first == last else f"laps {first} to {last}"
    return f"{counted(len(laps), 'lap')} of {who} ({when})"
