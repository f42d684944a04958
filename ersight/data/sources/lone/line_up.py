"""Who drives for whom in 2026. One lap's telemetry names neither its car nor its team."""

from typing import NamedTuple


class Entry(NamedTuple):
    """A car. Its team is spelled as the timing feed spells it."""

    driver: str
    number: int
    team: str


_TEAMS = {
    "Alpine": {"GAS": 10, "COL": 43},
    "Aston Martin": {"ALO": 14, "STR": 18},
    "Audi": {"BOR": 5, "HUL": 27},
    "Cadillac": {"PER": 11, "BOT": 77},
    "Ferrari": {"LEC": 16, "HAM": 44},
    "Haas F1 Team": {"OCO": 31, "BEA": 87},
    "McLaren": {"NOR": 1, "PIA": 81},
    "Mercedes": {"ANT": 12, "RUS": 63},
    "Racing Bulls": {"LAW": 30, "LIN": 41},
    "Red Bull Racing": {"VER": 3, "HAD": 6},
    "Williams": {"ALB": 23, "SAI": 55},
}
LINE_UP = {
    name: Entry(driver, number, team)
    for team, cars in _TEAMS.items()
    for driver, number in cars.items()
    for name in (driver, str(number))
}
"""By abbreviation and by number."""
