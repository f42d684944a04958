"""The kinds of session, each of which has its own rules and fuel load."""

import re
from functools import lru_cache

KINDS = ("Race", "Sprint", "Qualifying", "Sprint Qualifying", "Practice")
RACE, SPRINT, QUALIFYING, SPRINT_QUALIFYING, PRACTICE = KINDS
_WORDS = {
    SPRINT_QUALIFYING: r"sprint ?qual\w*|\w*shootout|sq ?\d?",
    QUALIFYING: r"\w*quali\w*|qualy|q[123]",
    PRACTICE: r"\w*practice\w*|fp ?\d|(pre ?season ?)?testing",
    SPRINT: r"sprint(race)?",
    RACE: r"race",
}
"""They tell a session wherever they stand in a name. An earlier kind beats a later one: "Sprint Race"."""
_SHORT = {
    SPRINT_QUALIFYING: "ss",
    QUALIFYING: r"q\d?",
    PRACTICE: r".*test.*|fp|p ?\d|day \d",
    SPRINT: "s",
    RACE: "r",
}
"""They tell one only as the whole of a name that is known to be a session's."""


@lru_cache(maxsize=256)
def session_kind(name: str) -> str:
    """Return which of `KINDS` a session's name or abbreviation means; "" if none."""
    words = _words(name)
    return kind_in(name) or next((kind for kind, short in _SHORT.items() if re.fullmatch(short, words)), "")


def kind_in(text: str) -> str:
    """Return which of `KINDS` a longer name mentions, such as a file's; "" if none."""
    words = _words(text)
    return next((kind for kind, spelled in _WORDS.items() if re.search(rf"\b({spelled})\b", words)), "")


def _words(name: str) -> str:
    return " ".join(re.sub(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower().split())
