"""`load`, and how every other function opens its source."""

import logging
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ersight.analysis.session.loaded import Session, account_of, cautions, origin_of
from ersight.data.corners import read_corners
from ersight.data.files.output import PathLike
from ersight.data.race import Race
from ersight.data.rules import as_physics
from ersight.data.sources import reading
from ersight.data.sources.lone import reading as lap_reading
from ersight.data.sources.lone.laps import LoneLaps
from ersight.data.sources.lone.occasion import SeveralCircuitsError, as_named, named_event
from ersight.errors import InputError
from ersight.physics.constants import Physics

Source: TypeAlias = reading.Source | Session
Sources: TypeAlias = Source | Sequence[Source]
LapSource: TypeAlias = "lap_reading.LapSource | Session | Sequence[Session]"
CornersLike: TypeAlias = PathLike | pd.DataFrame | None

log = logging.getLogger(__name__)


def load(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    physics: Physics | PathLike | None = None,
    corners: CornersLike = None,
) -> Session:
    """Read, clean and trace a race or lone laps, once. Any function takes the result in place of a source.

    Args:
        source: Any session that `read_race` takes; one lap's telemetry as FastF1 exports it, or a folder
            of such files; a FastF1 `Lap`, `Laps` or `Telemetry`; or a list of such laps.
        event: The country, circuit or Grand Prix, whose rules apply. By default it comes from the date.
        session: Race, Sprint, Qualifying, Sprint Qualifying or Practice, each of which has its own rules and
            fuel. By default lone laps take it from a file's or a folder's name, or else from the date.
        physics: Vehicle constants and rules, or a JSON file of those to override.
        corners: The circuit's numbered corners: a table or a CSV file with `Number`, and `Distance` in metres
            or `X` and `Y`. By default they are the source's own, or else ersight's, or else unnumbered.

    Each function still has its own `hindsight`. Its `physics` takes the place of these for that call, and an
    `event` or a `session` that differs from the loaded one is an error.
    """
    loaded = session_of(source, event, session, as_physics(physics))
    if physics is not None and any(part is loaded for part in parts_of(source)):
        given, _, paths = origin_of(loaded)
        loaded = Session(given, as_physics(physics), paths)
    loaded = with_corners(loaded, corners)
    account_of(loaded, hindsight=True)
    return loaded


def with_corners(loaded: Session, corners: CornersLike) -> Session:
    """Return a session with the user's corners, if there are any."""
    if corners is None:
        return loaded
    given, physics, paths = origin_of(loaded)
    return Session(replace(given, corners=read_corners(corners)), physics, paths)


def check_unused(out: PathLike | None, *settings: object) -> None:
    """Raise an error if an output would replace a file of corners or of constants."""
    if out is not None and Path(os.path.realpath(out)) in _paths(settings):
        raise InputError(f"{out} is one of the inputs, and would be lost. Choose another output.")


def read_race(source: Source) -> Race:
    """Return the cleaned race in a source. Its notes say what was set aside, and are logged.

    The source is a race folder, a folder of OpenF1 tables, a session of the TracingInsights archive, a
    recording by FastF1's live-timing recorder, a loaded FastF1 session, or what `load` returned.
    """
    if not isinstance(source, Session):
        return reading.read_race(source)
    if isinstance(given := origin_of(source).given, LoneLaps):
        raise InputError(
            "These are single laps, without a race's timing. Give them to `energy`, `power`, `plan` or "
            "`engines`, or load the folder of a whole race."
        )
    return given


def session_of(
    source: LapSource, event: str | None = None, session: str | None = None, physics: Physics | None = None
) -> Session:
    """Return a source of any laps as a session: a loaded one as it is, and another with these constants."""
    parts = parts_of(source)
    if not (loaded := [part for part in parts if isinstance(part, Session)]):
        given = lap_reading.read_laps(parts, event, session)
        for caution in cautions(given.event) if isinstance(given, LoneLaps) else ():
            log.warning("%s", caution)
        return Session(given, as_physics(physics), _paths(parts))
    if len(parts) > 1:
        raise InputError(
            "A loaded session cannot be joined to other laps. Give it alone, or load them together."
        )
    held = loaded[0].event
    if as_named(held, named_event(event, session)) != held:
        was, asked = (
            ", ".join(filter(None, names)) for names in ((held.circuit, held.session), (event, session))
        )
        raise InputError(
            f"The session was loaded as {was or 'unnamed'}, and not as {asked}. "
            "Give `event` and `session` to `load`, and load its source again."
        )
    return loaded[0]


def sessions_of(source: LapSource, event: str | None, session: str | None) -> list[Session]:
    """Return the sessions in a source. Lone laps of one circuit make one, however they are filed."""
    parts = parts_of(source)
    whole = [isinstance(part, Session) or not lap_reading.holds_lone_laps(part) for part in parts]
    if len(parts) < 2 or not any(whole):
        try:
            return [session_of(source, event, session)]
        except SeveralCircuitsError:
            if len(parts) < 2:
                raise
    # Files that lie in one folder are of one session.
    groups: dict[object, list[Any]] = {}
    for place, part in enumerate(parts):
        is_lap_file = not whole[place] and isinstance(part, str | os.PathLike) and Path(part).is_file()
        groups.setdefault(Path(part).resolve().parent if is_lap_file else place, []).append(part)
    return [session_of(group, event, session) for group in groups.values()]


def opened(source: Source) -> Session | pd.DataFrame | PathLike:
    """Return a source of a timed session as that session, and an observation table as it is."""
    if is_table(source):
        assert isinstance(source, pd.DataFrame | str | os.PathLike)
        return source
    race = read_race(source)
    return source if isinstance(source, Session) else Session(race, Physics(), _paths([source]))


def is_table(source: Source) -> bool:
    """Return whether a source is an observation table."""
    return not isinstance(source, Session) and reading.is_table(source)


def parts_of(sources: object) -> list[Any]:
    """Return the sources in a list, or a list of the one."""
    return list(sources) if isinstance(sources, list | tuple) else [sources]


def path_of(source: object) -> Path | None:
    """Return the one file or folder that a source is, or was loaded from."""
    paths = origin_of(source).paths if isinstance(source, Session) else _paths([source])
    return paths[0] if len(paths) == 1 else None


def check_output(source: LapSource, out: PathLike, *suffixes: str) -> str:
    """Return the output's suffix, after checking that it is known and that no input would be lost."""
    inputs: list[Any] = [
        one
        for part in parts_of(source)
        for one in ((origin_of(part).paths or [None]) if isinstance(part, Session) else [part])
    ]
    return lap_reading.check_lap_output(inputs, out, *suffixes)


def _paths(parts: Collection[object]) -> tuple[Path, ...]:
    return tuple(Path(os.path.realpath(part)) for part in parts if isinstance(part, str | os.PathLike))
