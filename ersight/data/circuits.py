"""One name for each circuit, whatever a source calls it or its event."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ersight.data.race import RULES_YEAR, Event


@dataclass(frozen=True)
class _Circuit:
    name: str
    race_day: str
    """In 2026, as month and day at the circuit; "" if it had no race."""
    spellings: str = ""
    """Its other names, and those of an event that is held nowhere else, with commas between."""


_CIRCUITS = (
    _Circuit("Melbourne", "03-08", "Albert Park, Australia, Australian"),
    _Circuit("Shanghai", "03-15", "China, Chinese"),
    _Circuit("Suzuka", "03-29", "Japan, Japanese"),
    _Circuit("Miami", "05-03", "Miami Gardens"),
    _Circuit("Montreal", "05-24", "Gilles Villeneuve, Villeneuve, Canada, Canadian"),
    _Circuit("Monaco", "06-07", "Monte Carlo, Montecarlo"),
    _Circuit("Barcelona", "06-14", "Catalunya, Barcelona-Catalunya, Montmeló"),
    _Circuit("Spielberg", "06-28", "Red Bull Ring, Austria, Austrian, Styrian, Österreich"),
    _Circuit("Silverstone", "07-05", "Britain, Great Britain, British, United Kingdom, UK, 70th Anniversary"),
    _Circuit("Spa-Francorchamps", "07-19", "Spa, Stavelot, Belgium, Belgian"),
    _Circuit("Budapest", "07-26", "Hungaroring, Mogyoród, Hungary, Hungarian"),
    _Circuit("Zandvoort", "08-23", "Netherlands, Holland, Dutch"),
    _Circuit("Monza", "09-06", "Italian"),
    _Circuit("Madrid", "09-13", "Madring"),
    _Circuit("Baku", "09-26", "Azerbaijan"),
    _Circuit("Sepang", "10-04", "Kuala Lumpur, Malaysia, Malaysian, Bahrain in Malaysia"),
    _Circuit("Singapore", "10-11", "Marina Bay"),
    _Circuit("Austin", "10-25", "Americas, COTA"),
    _Circuit("Mexico City", "11-01", "Hermanos Rodríguez, Rodríguez, Ciudad de México, Mexico, Mexican"),
    _Circuit("São Paulo", "11-08", "Interlagos, José Carlos Pace, Brazil, Brasil, Brazilian"),
    _Circuit("Las Vegas", "11-21", "Vegas, Las Vegas Strip"),
    _Circuit("Lusail", "11-29", "Losail, Al Daayen, Qatar"),
    _Circuit("Yas Marina", "12-06", "Yas Island, Abu Dhabi, United Arab Emirates, UAE"),
    _Circuit("Sakhir", "", "Bahrain International Circuit"),
    _Circuit("Jeddah", "", "Jeddah Corniche, Saudi Arabia, Saudi Arabian"),
    _Circuit("Imola", "", "Enzo e Dino Ferrari, Emilia-Romagna"),
    _Circuit("Le Castellet", "", "Paul Ricard, France, French"),
)
_SHARED_NAMES = {
    **dict.fromkeys(("spanish", "spain", "espana"), ("Barcelona", "Madrid")),
    "bahrain": ("Sakhir", "Sepang"),
    **dict.fromkeys(("united states", "usa", "us"), ("Austin", "Miami", "Las Vegas", "Austin")),
    **dict.fromkeys(("italy", "italia"), ("Monza",)),
}
"""Names that several circuits have gone by. The first held that Grand Prix before 2026, the last in it."""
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
    name, dated = _key(f"{event.event} {event.circuit}"), _circuit_on(event.date)
    if own := _last_in(name, list(_NAMES)):
        return _NAMES[own]
    if shared := _last_in(name, list(_SHARED_NAMES)):
        circuits = _SHARED_NAMES[shared]
        if dated in circuits:
            return dated
        earlier = (event.year or RULES_YEAR) < RULES_YEAR or "test" in f"{name} {event.session}".lower()
        return circuits[0 if earlier else -1]
    return None if event.circuit else dated


def with_circuit_name(event: Event) -> Event:
    """Return the event with its circuit under its one name, and filled in if the source gave none."""
    if event.circuit and _key(event.circuit) not in _SHARED_NAMES:
        return replace(event, circuit=circuit_name(event.circuit))
    return replace(event, circuit=find_circuit(event) or event.circuit)


def _last_in(words: str, names: Sequence[str]) -> str | None:
    """Return the name that comes last in a title, since its sponsors come first: "Qatar Airways British"."""
    words = f" {words} ".replace(" qatar airways ", " ")
    found = [name for name in names if f" {name} " in words]
    return max(found, key=lambda name: words.rfind(f" {name} ") + len(name), default=None)


def _circuit_on(date: str) -> str | None:
    with contextlib.suppress(ValueError):
        day = datetime.date.fromisoformat(date)
        for circuit in (one for one in _CIRCUITS if one.race_day):
            if (day - datetime.date.fromisoformat(f"{RULES_YEAR}-{circuit.race_day}")).days in _WEEKEND_DAYS:
                return circuit.name
    return None
