"""One name for each circuit, whatever a source calls it or its event."""

import contextlib
import datetime
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ersight.data.race import RULES_YEAR, Event
from ersight.data.sessions import PRACTICE, QUALIFYING, RACE, SPRINT, SPRINT_QUALIFYING


@dataclass(frozen=True)
class _Circuit:
    name: str
    race_day: str
    """In 2026, as month and day at the circuit; "" if it had no race."""
    length_m: int
    """The official one, in 2026 or when it was last raced."""
    altitude_m: int
    """Rounded: 85 m changes the air by 1%."""
    hours_ahead: int
    """Of UTC, on that weekend."""
    spellings: str = ""
    """Its other names, and those of an event that is held nowhere else, with commas between."""


_CIRCUITS = (
    _Circuit("Melbourne", "03-08", 5278, 10, 11, "Albert Park, Australia, Australian"),
    _Circuit("Shanghai", "03-15", 5451, 5, 8, "China, Chinese"),
    _Circuit("Suzuka", "03-29", 5807, 45, 9, "Japan, Japanese"),
    _Circuit("Miami", "05-03", 5412, 2, -4, "Miami Gardens"),
    _Circuit("Montreal", "05-24", 4361, 13, -4, "Gilles Villeneuve, Villeneuve, Canada, Canadian"),
    _Circuit("Monaco", "06-07", 3337, 10, 2, "Monte Carlo, Montecarlo"),
    _Circuit("Barcelona", "06-14", 4657, 130, 2, "Catalunya, Barcelona-Catalunya, Montmeló"),
    _Circuit("Spielberg", "06-28", 4326, 680, 2, "Red Bull Ring, Austria, Austrian, Styrian, Österreich"),
    _Circuit(
        "Silverstone",
        "07-05",
        5891,
        155,
        1,
        "Britain, Great Britain, British, United Kingdom, UK, 70th Anniversary",
    ),
    _Circuit("Spa-Francorchamps", "07-19", 7004, 420, 2, "Spa, Stavelot, Belgium, Belgian"),
    _Circuit("Budapest", "07-26", 4381, 230, 2, "Hungaroring, Mogyoród, Hungary, Hungarian"),
    _Circuit("Zandvoort", "08-23", 4259, 5, 2, "Netherlands, Holland, Dutch"),
    _Circuit("Monza", "09-06", 5793, 185, 2, "Italian"),
    _Circuit("Madrid", "09-13", 5416, 680, 2, "Madring"),
    _Circuit("Baku", "09-26", 6003, -25, 4, "Azerbaijan"),
    _Circuit("Sepang", "10-04", 5543, 40, 8, "Kuala Lumpur, Malaysia, Malaysian, Bahrain in Malaysia"),
    _Circuit("Singapore", "10-11", 4927, 5, 8, "Marina Bay"),
    _Circuit("Austin", "10-25", 5513, 160, -5, "Americas, COTA"),
    _Circuit(
        "Mexico City",
        "11-01",
        4304,
        2240,
        -6,
        "Hermanos Rodríguez, Rodríguez, Ciudad de México, Mexico, Mexican",
    ),
    _Circuit("São Paulo", "11-08", 4309, 770, -3, "Interlagos, José Carlos Pace, Brazil, Brasil, Brazilian"),
    _Circuit("Las Vegas", "11-21", 6201, 630, -8, "Vegas, Las Vegas Strip"),
    _Circuit("Lusail", "11-29", 5419, 10, 3, "Losail, Al Daayen, Qatar"),
    _Circuit("Yas Marina", "12-06", 5281, 5, 4, "Yas Island, Abu Dhabi, United Arab Emirates, UAE"),
    _Circuit("Sakhir", "", 5412, 10, 3, "Bahrain International Circuit"),
    _Circuit("Jeddah", "", 6174, 5, 3, "Jeddah Corniche, Saudi Arabia, Saudi Arabian"),
    _Circuit("Imola", "", 4909, 45, 2, "Enzo e Dino Ferrari, Emilia-Romagna"),
    _Circuit("Le Castellet", "", 5842, 420, 2, "Paul Ricard, France, French"),
)
_SHARED_NAMES = {
    **dict.fromkeys(("spanish", "spain", "espana"), ("Barcelona", "Madrid")),
    "bahrain": ("Sakhir", "Sepang"),
    **dict.fromkeys(("united states", "usa", "us"), ("Austin", "Miami", "Las Vegas", "Austin")),
    **dict.fromkeys(("italy", "italia"), ("Monza",)),
}
"""Names that several circuits have gone by. The first listed held that race before 2026, the last in 2026."""
_BY_NAME = {circuit.name: circuit for circuit in _CIRCUITS}
_SPRINTS = ("Shanghai", "Miami", "Montreal", "Silverstone", "Zandvoort", "Singapore")
_LATE_SESSION_HOUR = defaultdict(
    lambda: 14.5, {"Singapore": 19.0, "Las Vegas": 19.0, "Lusail": 19.5, "Yas Marina": 16.5}
)
"""Local time. By the usual timetables, a day's first session has ended by then, and its second not begun."""
_SAME_LAYOUTS_SINCE = 2023
_WEEKEND_DAYS = range(-2, 2)
"""From first practice to the day after the race, which in Las Vegas is the race's own by UTC."""
_ANY_CIRCUIT = re.compile(
    r"\b(circuito?|autodromo|autodrome|international|internazionale|nazionale|racing course"
    r"|street|city|park|de|di|of|\d{4})\b"
)


def plain_words(name: str) -> str:
    """Return a name in lower case, without accents, punctuation or the words that every event has."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = re.sub(r"[\W_]+", " ", letters.casefold())
    return " ".join(re.sub(r"\b(formula 1|grand prix|gp|the)\b", "", words).split())


def _key(name: str) -> str:
    words = plain_words(name)
    bare = " ".join(_ANY_CIRCUIT.sub("", words).split())
    # "Bahrain International Circuit" is one place, and "Bahrain" is not.
    return f"{bare} circuit" if bare in _SHARED_NAMES and "circuit" in words else bare


_NAMES = {
    _key(spelling): circuit.name
    for circuit in _CIRCUITS
    for spelling in (circuit.name, *circuit.spellings.split(","))
    if spelling
}


@lru_cache(maxsize=1024)
def circuit_name(name: str) -> str:
    """Return the one name of a circuit. A circuit that is not known keeps its own."""
    return _NAMES.get(_key(name), name)


def same_circuit(name: str, among: Sequence[str]) -> str | None:
    """Return which of some names is this circuit's, if any. Its own spelling comes first."""
    if name in among:
        return name
    return next((other for other in among if circuit_name(other) == circuit_name(name)), None)


def find_circuit(event: Event) -> str | None:
    """Return the known circuit that an event's circuit, name or date points to, in that order."""
    if known := _NAMES.get(_key(event.circuit)):
        return known
    name, dated = _key(f"{event.event} {event.circuit}"), circuit_on(event.date)
    if own := _last_in(name, list(_NAMES)):
        return _NAMES[own]
    if shared := _last_in(name, list(_SHARED_NAMES)):
        circuits = _SHARED_NAMES[shared]
        if dated in circuits:
            return dated
        earlier = (event.year or RULES_YEAR) < RULES_YEAR or "test" in f"{name} {event.session}".lower()
        earlier |= "" < event.date < f"{RULES_YEAR}-03"
        return circuits[0 if earlier else -1]
    return None if event.circuit else dated


def with_circuit_name(event: Event) -> Event:
    """Return the event with its circuit under its one name, and filled in if the source gave none."""
    if event.circuit and _key(event.circuit) not in _SHARED_NAMES:
        return replace(event, circuit=circuit_name(event.circuit))
    return replace(event, circuit=find_circuit(event) or event.circuit)


def altitude_m(event: Event) -> int:
    """Return how high an event's circuit lies; 0 if it is not known."""
    return _BY_NAME[name].altitude_m if (name := find_circuit(event)) else 0


def hours_ahead(event: Event) -> int:
    """Return how far an event's local time is ahead of UTC on its 2026 weekend; 0 if it is not known."""
    return _BY_NAME[name].hours_ahead if (name := find_circuit(event)) else 0


def length_m(event: Event) -> float:
    """Return the length of an event's circuit; NaN if it is not known, or may have been another then."""
    name = find_circuit(event)
    return _BY_NAME[name].length_m if name and (event.year or RULES_YEAR) >= _SAME_LAYOUTS_SINCE else math.nan


def race_day(event: Event) -> str:
    """Return the month and day of an event's race in 2026, such as "03-29"; "" if its circuit has none."""
    return _BY_NAME[name].race_day if (name := find_circuit(event)) else ""


def session_at(circuit: str, moment: datetime.datetime) -> str:
    """Return the kind of session that a circuit's 2026 timetable has at a time in UTC; "" if it has none."""
    if circuit not in _BY_NAME or not (held := _BY_NAME[circuit]).race_day:
        return ""
    local = moment + datetime.timedelta(hours=held.hours_ahead)
    late, sprint = local.hour + local.minute / 60 >= _LATE_SESSION_HOUR[circuit], circuit in _SPRINTS
    if (moment.hour, moment.minute, moment.second) == (0, 0, 0):
        # A date without an hour is the circuit's own, and stands for that day's last session.
        local, late = moment, True
    by_day = {
        -2: SPRINT_QUALIFYING if sprint and late else PRACTICE,
        -1: QUALIFYING if late else SPRINT if sprint else PRACTICE,
        0: RACE,
    }
    return by_day.get(_days_after_race(held, local.date()), "")


def _days_after_race(circuit: _Circuit, day: datetime.date) -> int:
    return (day - datetime.date.fromisoformat(f"{RULES_YEAR}-{circuit.race_day}")).days


def _last_in(words: str, names: Sequence[str]) -> str | None:
    """Return the name that comes last in a title, since its sponsors come first: "Qatar Airways British"."""
    words = f" {words} ".replace(" qatar airways ", " ")
    found = [name for name in names if f" {name} " in words]
    return max(found, key=lambda name: words.rfind(f" {name} ") + len(name), default=None)


def circuit_on(date: str) -> str | None:
    """Return the circuit whose 2026 race weekend has a day, such as "2026-03-29"."""
    with contextlib.suppress(ValueError):
        day = datetime.date.fromisoformat(date)
        for circuit in (one for one in _CIRCUITS if one.race_day):
            if _days_after_race(circuit, day) in _WEEKEND_DAYS:
                return circuit.name
    return None
