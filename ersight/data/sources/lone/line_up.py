"""Who drives for whom in 2026. One lap's telemetry names neither its car nor its team."""

from typing import NamedTuple

from ersight.data.race import Event


class Entry(NamedTuple):
    """A car. Its team is spelled as the timing feed spells it."""

    driver: str
    surname: str
    number: int
    team: str


_TEAMS = {
    "Alpine": (("GAS", "Gasly", 10), ("COL", "Colapinto", 43)),
    "Aston Martin": (("ALO", "Alonso", 14), ("STR", "Stroll", 18)),
    "Audi": (("BOR", "Bortoleto", 5), ("HUL", "Hulkenberg", 27)),
    "Cadillac": (("PER", "Perez", 11), ("BOT", "Bottas", 77)),
    "Ferrari": (("LEC", "Leclerc", 16), ("HAM", "Hamilton", 44)),
    "Haas F1 Team": (("OCO", "Ocon", 31), ("BEA", "Bearman", 87)),
    "McLaren": (("NOR", "Norris", 1), ("PIA", "Piastri", 81)),
    "Mercedes": (("ANT", "Antonelli", 12), ("RUS", "Russell", 63)),
    "Racing Bulls": (("LAW", "Lawson", 30), ("LIN", "Lindblad", 41), ("TSU", "Tsunoda", 22)),
    "Red Bull Racing": (("VER", "Verstappen", 3), ("HAD", "Hadjar", 6)),
    "Williams": (("ALB", "Albon", 23), ("SAI", "Sainz", 55)),
}
ENTRIES = tuple(Entry(*car, team) for team, cars in _TEAMS.items() for car in cars)
_MOVES = {circuit: {"LAW": "Red Bull Racing"} for circuit in ("Zandvoort", "Monza", "Madrid")}
"""Who drove for another team at an event: here in rounds 12 to 14. TSU stood in for him."""
MOVERS = frozenset(driver for moves in _MOVES.values() for driver in moves)


def line_up_at(event: Event) -> dict[str, Entry]:
    """Return the cars at an event, by abbreviation and by number; none in another season."""
    if not event.is_of_rules_year:
        return {}
    moves = _MOVES.get(event.circuit, {})
    return {
        name: entry._replace(team=moves.get(entry.driver, entry.team))
        for entry in ENTRIES
        for name in (entry.driver, str(entry.number))
    }
