"""A session as `load` returns it."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ersight.analysis.session.account import Account
from ersight.analysis.session.laps import Cutter
from ersight.data.files.output import PathLike
from ersight.data.race import RULES_YEAR, Event, Race
from ersight.data.rules import as_physics, physics_for, with_unknown_fuel
from ersight.data.sources.lone.laps import LoneLaps
from ersight.errors import counted
from ersight.measures.lone import lone_view
from ersight.measures.resampling import Sectors, sectors_of
from ersight.measures.view import View, session_view
from ersight.physics.constants import Physics, changes_in, overrides


class Session:
    """A race, another timed session or some lone laps, which are read, cleaned and traced once.

    Give it to any function in place of its source. It keeps what they compute.
    """

    def __init__(self, given: Race | LoneLaps, physics: Physics, paths: tuple[Path, ...] = ()) -> None:
        self._given, self._physics, self._paths = given, physics, paths
        self._sectors: dict[Hashable, Sectors] = {}
        self._accounts: dict[Hashable, Account] = {}
        self._cutter: Cutter | None = None

    @property
    def event(self) -> Event:
        """Return its `year`, `event`, `session` and `circuit`, and their `title`."""
        return self._given.event

    @property
    def notes(self) -> tuple[str, ...]:
        """Return what cleaning set aside or changed, and why."""
        return tuple(map(str, self._given.notes))

    def __repr__(self) -> str:
        event, given = self.event, self._given
        name = ", ".join(filter(None, (event.title, event.circuit, event.session))) or "An unnamed session"
        if isinstance(given, LoneLaps):
            drivers, sound = {lap.driver for lap in given.laps}, sum(not lap.fault for lap in given.laps)
            size = f"{counted(len(given.laps), 'lone lap')} by {counted(len(drivers), 'driver')}"
            size += f", {sound:,} of them sound"
        else:
            cars, sampled = set(given.laps["DriverNumber"]), set(given.car_data["DriverNumber"].unique())
            size = f"{counted(given.last_lap, 'lap')} by {counted(len(cars), 'car')}"
            size += f", {len(cars & sampled)} of them with car data"
        own = ", ".join(f"{name}={value}" for name, value in changes_in(self._physics).items())
        lines = [name, f"{size}; {counted(len(self.notes), 'note')} in .notes", own and f"Constants: {own}"]
        return "\n".join(filter(None, lines))

    def _sectors_under(self, race: Race, physics: Physics) -> Sectors:
        # How the ledger starts its cars is no matter to the samples.
        key = _key(replace(physics, alike_cars=None))
        if key not in self._sectors:
            self._sectors[key] = sectors_of(race, physics)
        return self._sectors[key]

    @cached_property
    def _lone_view(self) -> View:
        assert isinstance(self._given, LoneLaps)
        return lone_view(self._given)


class Origin(NamedTuple):
    """What a session was made from."""

    given: Race | LoneLaps
    physics: Physics
    paths: tuple[Path, ...]
    """The files and folders that it was read from, in full."""


def origin_of(session: Session) -> Origin:
    """Return what a session was made from. This and `account_of` are no part of its public face."""
    return Origin(session._given, session._physics, session._paths)


def account_of(session: Session, physics: Physics | PathLike | None = None, *, hindsight: bool) -> Account:
    """Return a session's account. Any `physics` takes the place of that with which it was loaded.

    Lone laps come in no order, so they always have hindsight.
    """
    given, users = session._given, session._physics if physics is None else as_physics(physics)
    hindsight = hindsight or isinstance(given, LoneLaps)
    if (key := (_key(users), hindsight)) not in session._accounts:
        if isinstance(given, LoneLaps):
            constants, view = physics_for(given.event, users, lone=True), session._lone_view
            constants = constants if given.numbered else with_unknown_fuel(constants)
        else:
            constants = physics_for(given.event, users)
            view = session_view(session._sectors_under(given, constants), given.event, hindsight=hindsight)
        session._cutter = session._cutter or Cutter(given, view.rows)
        session._accounts[key] = Account(given, view, constants, users, hindsight, session._cutter)
    return session._accounts[key]


def _key(physics: Physics) -> Hashable:
    """Return what tells constants apart. Equality misses a default that was given, and so holds anywhere."""
    return tuple(overrides(physics).items())


def cautions(event: Event) -> list[str]:
    """Return a warning on laps that the event's 2026 rules may not describe."""
    if event.year is not None and event.year < RULES_YEAR:
        return [
            f"These laps are from {event.year}, before the {RULES_YEAR} rules. "
            "Such a car has no 350 kW motor, so its budget means nothing."
        ]
    unknown = "Nothing says which event the laps are from, so the usual rules apply. Name it with --event."
    return [] if event.circuit else [unknown]
