"""Which event and session some lone laps are from. Their files seldom say."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ersight.data.circuits import circuit_on, find_circuit, session_at, with_circuit_name
from ersight.data.files.cells import DRS_OPEN, plain_text
from ersight.data.notes import Routine
from ersight.data.race import RULES_YEAR, Event
from ersight.data.sessions import KINDS, kind_in, session_kind
from ersight.data.sources.dates import SEASONS, dated
from ersight.data.sources.lone.laps import LoneLap
from ersight.errors import InputError, check_choice

LEAST_DRS_SHARE = 0.02
_NO_RACE_RULES = "so half a load of fuel is assumed, and no rule that holds only in races applies."


class SeveralCircuitsError(InputError):
    """Laps that were given together cannot be one session's."""


def named_event(name: str | None, session: str | None) -> Event:
    """Return what the user says of the event and the session, after checking that both are known."""
    event = Event(event=plain_text(name or ""))
    if name is not None and find_circuit(event) is None:
        raise InputError(
            f"No event is known as {name!r}. Give its country, circuit or Grand Prix, such as Suzuka."
        )
    if session is None:
        return event
    return replace(event, session=session_kind(session) or check_choice("session", session, KINDS))


def as_named(event: Event, named: Event) -> Event:
    """Return the event, moved to the circuit and the session that the user named."""
    if named.session and named.session != session_kind(event.session):
        event = replace(event, session=named.session)
    if not named.event:
        return event
    circuit = find_circuit(replace(event, event=named.event, circuit="")) or ""
    return event if circuit == find_circuit(event) else replace(event, event="", circuit=circuit)


def event_of(laps: Sequence[LoneLap], named: Event) -> tuple[Event, list[str]]:
    """Return the event that the laps or the user tell, and notes on what had to be guessed."""
    events, notes = [_dated(lap, named) for lap in laps], []
    # Laps share the road's shape, so they must share a circuit.
    if len(circuits := sorted({event.circuit for event in events} - {""})) > 1:
        raise SeveralCircuitsError(
            f"The laps were driven at {' and '.join(circuits)}. Give one circuit at a time."
        )
    known = max(events, key=lambda one: (bool(one.circuit), bool(one.event), bool(one.year)))
    seasons = {event.year or _season_in(lap) for event, lap in zip(events, laps, strict=True)} - {None}
    if len(seasons) > 1:
        listed = " and ".join(sorted(map(str, seasons)))
        notes.append(f"The laps are from {listed}. Only a budget from {RULES_YEAR} on means anything.")
        known = replace(known, year=min(filter(None, seasons)))
    elif seasons and not known.year:
        known = replace(known, year=seasons.pop())
        notes.append(f"The laps have no date, so the season is taken to be {known.year}, as in their names.")
    elif not seasons and any((lap.samples["DRS"] >= DRS_OPEN).mean() > LEAST_DRS_SHARE for lap in laps):
        notes.append(
            f"DRS opens, so the laps seem to be from before {RULES_YEAR}, and their budgets mean nothing."
        )
    event = as_named(known, replace(named, session=""))
    if known.circuit and event.circuit != known.circuit:
        raise InputError(
            f"By their date the laps are from {known.circuit}, and not {event.circuit}. Check --event."
        )
    return event, notes


def tell_their_circuit(laps: Sequence[LoneLap]) -> bool:
    """Return whether any lap's source or date gives a circuit, with no word from the user."""
    return any(_dated(lap, Event()).circuit for lap in laps)


def circuit_in_names(laps: Sequence[LoneLap], event: Event) -> tuple[Event, list[str]]:
    """Return the event at the one circuit that the laps' files and folders are named after, and a note."""
    found = {
        next(filter(None, (find_circuit(Event(event.year, name)) for name in _names(lap))), "")
        for lap in laps
    } - {""}
    if len(found) != 1:
        return event, []
    (circuit,) = found
    return replace(event, circuit=circuit), [
        f"By their names the laps are from {circuit}. If not, give --event."
    ]


def session_of(laps: Sequence[LoneLap], circuit: str) -> tuple[str, list[str]]:
    """Return the laps' session: their source's, else the one in their names, else their date's."""
    told = [lap.event.session or _session_in(lap) for lap in laps]
    timed = [next(filter(None, (session_at(circuit, one) for one in lap.moments)), "") for lap in laps]
    sessions = sorted({name or on_date for name, on_date in zip(told, timed, strict=True)} - {""})
    if not sessions:
        return "", [f"Nothing says which session the laps are from, {_NO_RACE_RULES} Name it with --session."]
    if len(sessions) > 1:
        several = f"The laps are from {' and '.join(sessions)}, {_NO_RACE_RULES}"
        return "", [f"{several} Give each session alone for its own rules."]
    (session,), by_date = sessions, sorted(set(timed) - {""})
    if not any(told):
        return session, [Routine(f"By their date the laps are from {session}. If not, give --session.")]
    if by_date and session not in by_date and not any(lap.event.session for lap in laps):
        doubt = f"The laps' names say {session}, which is followed, but their date says {by_date[0]}."
        return session, [f"{doubt} Name the session with --session."]
    if any(lap.event.session for lap in laps) or by_date:
        return session, []
    return session, [Routine(f"By their names the laps are from {session}. If not, give --session.")]


def _dated(lap: LoneLap, named: Event) -> Event:
    """Return a lap's event. If its date may mean two weekends, the user's says which."""
    meant = [one for one in lap.moments if circuit_on(f"{one:%Y-%m-%d}") == find_circuit(named)]
    return with_circuit_name(dated(lap.event, meant or list(lap.moments)))


def _names(lap: LoneLap) -> list[str]:
    """Return the names of a lap's file and of the three folders above it, nearest first."""
    return list(Path(lap.file).resolve().parts[:-5:-1]) if lap.file else []


def _season_in(lap: LoneLap) -> int | None:
    years = (int(year) for name in _names(lap) for year in re.findall(r"(?<!\d)20\d\d(?!\d)", name))
    return next((year for year in years if year in SEASONS), None)


def _session_in(lap: LoneLap) -> str:
    """Return the session in a file's name or a folder's, which may be an abbreviation such as Q."""
    file, *folders = _names(lap) or [""]
    # Only a folder that is named after a driver is passed over: any other may be about something else.
    folder = folders[bool(re.fullmatch("[A-Z]{3}", folders[0]))] if len(folders) > 1 else ""
    return kind_in(file) or kind_in(folder) or (session_kind(folder) if len(folder) <= 3 else "")
