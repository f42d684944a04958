"""One name for each 2026 team, whatever a source calls it, and who makes its engine."""

import re
from functools import lru_cache

from ersight.data.circuits import plain_words

_TEAMS = {
    "Alpine": ("Mercedes", "alpine"),
    "Aston Martin": ("Honda", "aston"),
    "Audi": ("Audi", "audi"),
    "Cadillac": ("Ferrari", "cadillac"),
    "Haas F1 Team": ("Ferrari", "haas"),
    "McLaren": ("Mercedes", "mc ?laren"),
    "Williams": ("Mercedes", "williams"),
    "Racing Bulls": ("Red Bull", "racing ?bulls|vcarb|rb"),
    "Red Bull Racing": ("Red Bull", "red ?bull"),
    "Ferrari": ("Ferrari", "ferrari"),
    "Mercedes": ("Mercedes", "mercedes"),
}
"""Each as the timing feed spells it, with its maker and the words that tell it. Customers come first, since
their full names have their maker's in them: "McLaren Mercedes"."""
MAKERS = {team: maker for team, (maker, _) in _TEAMS.items()}


@lru_cache(maxsize=1024)
def team_name(name: str) -> str:
    """Return the one name of a team. A team that is not known keeps its own."""
    words = plain_words(name)
    return next((team for team, (_, told) in _TEAMS.items() if re.search(rf"\b({told})\b", words)), name)
