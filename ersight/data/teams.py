"""One name for each 2026 team, whatever a source calls it, and who makes its engine."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ersight.data.circuits import plain_words

_TEAMS = {
    "Alpine": ("Mercedes", "alpine", "alp"),
    "Aston Martin": ("Honda", "aston|astonmartin", "amr ast ams"),
    "Audi": ("Audi", "audi", "aud"),
    "Cadillac": ("Ferrari", "cadillac", "cad"),
    "Haas F1 Team": ("Ferrari", "haas", "haa has haasf1"),
    "McLaren": ("Mercedes", "mc ?laren", "mcl"),
    "Williams": ("Mercedes", "williams", "wil williamsracing"),
    "Racing Bulls": ("Red Bull", "racing ?bulls|vcarb|rb", "rbt rbv vrb"),
    "Red Bull Racing": ("Red Bull", "red ?bull", "rbr"),
    "Ferrari": ("Ferrari", "ferrari", "fer"),
    "Mercedes": ("Mercedes", "mercedes", "mer merc"),
}
"""Each as the timing feed spells it, with its maker, the words that tell it within a name, and its other
whole names. Customers come first, since their full names hold their maker's: "McLaren Mercedes"."""

MAKERS = {team: maker for team, (maker, *_) in _TEAMS.items()}


@lru_cache(maxsize=1024)
def team_name(name: str) -> str:
    """Return the one name of a team. A team that is not known keeps its own."""
    words = plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    for team, (_, told, others) in _TEAMS.items():
        if re.search(rf"\b({told})\b", words) or _letters(name) in (_letters(team), *others.split()):
            return team
    return name


@lru_cache(maxsize=1024)
def team_key(name: str) -> str:
    """Return what is the same for every spelling of a team, even of one that is not known."""
    return _letters(team_name(name)) or name


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """Return, for each of some teams' names, the first of them that is of the same team."""
    first: dict[str, str] = {}
    return {name: first.setdefault(team_key(name), name) for name in names}


def _letters(name: str) -> str:
    return plain_words(name).replace(" ", "")
