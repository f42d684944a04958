"""Whose lap it is: from a column, or else from the name of its file or folder."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ersight.data.circuits import plain_words
from ersight.data.files.cells import plain_text
from ersight.data.race import RULES_YEAR, Event
from ersight.data.sources.drivers import FIRST_MADE_UP_NUMBER, drivers_in, roster_of
from ersight.data.sources.lone.laps import LoneLap
from ersight.data.sources.lone.line_up import ENTRIES, MOVERS, line_up_at

LAP_IN_NAME = re.compile(r"(?i)(?<![a-z])lap[\W_]?([1-9]\d{0,2})(?!\d)")
MOST_NAMED_LAPS = 24
_ROSTER = roster_of([entry.number for entry in ENTRIES], [entry.driver for entry in ENTRIES])
_BY_SURNAME = {entry.surname.lower(): entry.driver for entry in ENTRIES} | {"huelkenberg": "HUL"}
_CAR_NUMBER = re.compile(
    r"(?i)(?:^|(?<![a-z])(?:car|driver|no|telemetry)[\W_]?)([1-9][0-9]?)(?![0-9]|[\W_][0-9])"
)
_NO_DRIVER = re.compile(
    r"(?i)(?<![a-z])(lap|tel|car|the|raw|spa|usa|csv|tmp|run|new|old|f1|fp\d|s?q\d)(?![a-z\d])"
)
"""Short words that name no driver."""


def identified(laps: Sequence[LoneLap], event: Event) -> tuple[list[LoneLap], list[str]]:
    """Return the laps with the driver, the numbers and the team that their source left out, and notes."""
    unnamed = sorted({lap.file for lap in laps if lap.file and not lap.driver and lap.driver_number is None})
    by_file = dict(zip(unnamed, _drivers_of(list(map(Path, unnamed))), strict=True))
    line_up, made_up, named = line_up_at(event), dict[str, int](), []
    for lap in laps:
        name = lap.driver or (
            by_file.get(lap.file, "Car") if lap.driver_number is None else str(lap.driver_number)
        )
        name = _surnames_driver(name) or re.sub(r"^(\d+)\.0$", r"\1", name)
        entry = line_up.get(name.upper())
        number = lap.driver_number if lap.driver_number is not None else entry and entry.number
        if number is None:
            number = (
                int(name)
                if re.fullmatch("[0-9]{1,2}", name)
                else made_up.setdefault(name, FIRST_MADE_UP_NUMBER + len(made_up))
            )
        driver, team = (entry.driver, entry.team) if entry else (name, "")
        named.append(replace(lap, driver=driver, driver_number=number, team=lap.team or team))
    return _numbered(named), _guesses(laps, named, by_file, event)


def name_lone_laps(some: Sequence[LoneLap], among: Sequence[LoneLap]) -> str:
    """Return such as "laps by NOR, VER", or with the laps' numbers where a driver has others too."""
    if len(some) == len(among):
        return "the lap" if len(some) == 1 else f"all {len(some):,} laps"
    total, chosen = (Counter(lap.driver for lap in laps) for laps in (among, some))
    names = sorted(
        {
            lap.driver if chosen[lap.driver] == total[lap.driver] else f"{lap.driver} (lap {lap.lap})"
            for lap in some
        }
    )
    more = f" and {len(names) - MOST_NAMED_LAPS:,} more" if len(names) > MOST_NAMED_LAPS else ""
    return f"{'the lap' if len(some) == 1 else 'laps'} by {', '.join(names[:MOST_NAMED_LAPS])}{more}"


def _guesses(
    given: Sequence[LoneLap], named: Sequence[LoneLap], by_file: dict[str, str], event: Event
) -> list[str]:
    notes, known = [], {entry.driver for entry in ENTRIES}
    if guessed := sorted(
        {lap.driver for lap in named if lap.file in by_file and by_file[lap.file] not in known}
    ):
        notes.append(
            f"No column names the driver, so {', '.join(map(repr, guessed))} is a guess from a file's name. "
            "Add a column Driver to be sure."
        )
    placed = {lap.driver for before, lap in zip(given, named, strict=True) if lap.team and not before.team}
    if placed and event.year is None:
        notes.append(f"Nothing tells the season, so the teams and numbers are those of {RULES_YEAR}.")
    if not event.circuit and (moved := sorted(placed & MOVERS)):
        notes.append(
            f"{', '.join(moved)} drove for two teams, and without the event the usual one is a guess."
        )
    return notes


def _surnames_driver(name: str) -> str | None:
    """Return the abbreviation of the one driver whose surname a text has."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\d+", " ", name)
    found = {_BY_SURNAME[word] for word in plain_words(spaced).split() if word in _BY_SURNAME}
    return found.pop() if len(found) == 1 else None


def _drivers_of(files: Sequence[Path]) -> list[str]:
    """Return each file's driver: one of the line-up in its name or its folder's, any abbreviation, or a name.

    A name is the file's own, with its folder's where that alone tells two files apart.
    """
    stems = [plain_text(re.sub(r"(?i)(\.[a-z]+)+$", "", file.name)) for file in files]
    folders = [plain_text(file.resolve().parent.name) for file in files]
    in_stems, in_folders = (
        [_NO_DRIVER.sub(" ", LAP_IN_NAME.sub(" ", text)) for text in texts] for texts in (stems, folders)
    )
    spelled = [
        drivers_in(in_stems, _ROSTER),
        list(map(_surnames_driver, stems)),
        drivers_in(in_folders, _ROSTER),
        list(map(_surnames_driver, folders)),
        [folder if re.fullmatch("[A-Z]{3}", folder) else None for folder in folders],
        drivers_in(in_stems, {}),
    ]
    alike, found = Counter(stem for stem, _ in set(zip(stems, folders, strict=True))), []
    for place, (stem, folder) in enumerate(zip(stems, folders, strict=True)):
        names = [name for source in spelled if (name := source[place]) and not name.isdecimal()]
        names += (car[1] for text in (stem, folder) if (car := _CAR_NUMBER.search(text)))
        found.append(names[0] if names else f"{folder} {stem}" if alike[stem] > 1 else stem)
    return found


def _numbered(laps: Sequence[LoneLap]) -> list[LoneLap]:
    """Return the laps, and count each driver's from 1 where they have no number."""
    last = Counter[str]()
    for lap in laps:
        last[lap.driver] = max(last[lap.driver], lap.lap or 0)
    numbered = []
    for lap in laps:
        last[lap.driver] += lap.lap is None
        numbered.append(replace(lap, lap=lap.lap or last[lap.driver]))
    return numbered
