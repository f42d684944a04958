"""Telling whose rows a file holds, where it has no column of car numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from ersight.data.files.cells import plain_text
from ersight.errors import InputError

Roster: TypeAlias = Mapping[str, frozenset[int]]
"""The cars that go by each name, in capitals. A car's number is one of its names."""

FIRST_MADE_UP_NUMBER = 101
"""No real car has a number over 99."""
_NUMBER = re.compile(r"([0-9]{1,6})(\.0)?")


def roster_of(numbers: Iterable[float], names: Iterable[str]) -> Roster:
    """Return the roster in a column of numbers and one of names."""
    roster: dict[str, frozenset[int]] = {}
    for number, name in set(zip(numbers, names, strict=True)):
        for known in {f"{number:.0f}", name.upper()} - {""} if pd.notna(number) else ():
            roster[known] = roster.get(known, frozenset()) | {int(number)}
    return roster


def listed_cars(numbers: Iterable[object], names: Iterable[object]) -> dict[int, str]:
    """Return each car in a source's list of drivers, with its name or ""."""
    return {
        int(car[1]): plain_text(name) if isinstance(name, str) else ""
        for number, name in zip(numbers, names, strict=True)
        if (car := _NUMBER.fullmatch(str(number)))
    }


def made_up_roster(names: Iterable[str]) -> tuple[Roster, list[str]]:
    """Return numbers for drivers who have none, in the order of their names, and a note if there are any."""
    unnumbered = sorted({name.upper() for name in names if name and not _NUMBER.fullmatch(name)})
    roster = {name: frozenset({number}) for number, name in enumerate(unnumbered, FIRST_MADE_UP_NUMBER)}
    note = f"No file gives the car numbers, so the drivers are numbered by name from {FIRST_MADE_UP_NUMBER}."
    return roster, [note] if roster else []


def numbers_of(names: "pd.Series[str]", roster: Roster, origin: str) -> "pd.Series[float]":
    """Return each name's car number; NaN for a name that the roster lacks."""
    numbers = {}
    for name in names.unique():
        cars = (
            [int(number[1])] if (number := _NUMBER.fullmatch(name)) else sorted(roster.get(name.upper(), ()))
        )
        if len(cars) > 1:
            raise InputError(
                f"{origin}: cars {cars[0]} and {cars[1]} are both {name}. Add a column DriverNumber."
            )
        numbers[name] = float(cars[0]) if cars else float("nan")
    return names.map(numbers).astype(float)


def drivers_in(files: Sequence[str], roster: Roster) -> list[str | None]:
    """Return the driver that each file is named after, by abbreviation or else by number.

    A word that every file has in the same place, such as the round, names no driver.
    """
    words = [_words(file, roster) for file in files]
    shared = set.intersection(*(set(enumerate(own)) for own in words)) if len(words) > 1 else set()
    return [
        _driver([word for place, word in enumerate(own) if (place, word) not in shared], roster)
        or _driver(own, roster)
        for own in words
    ]


def _words(file: str, roster: Roster) -> list[str]:
    bare = re.sub(r"(?i)(\.[a-z]+)+$|(?<![a-z])(lap|lapnumber|part|stint|round|r)[\W_]?\d+", " ", file)
    words = []
    for word in re.findall(r"[^\W_]+", bare.upper()):
        words += [word] if word in roster else re.findall(r"\D+|\d+", word)
    return [word.lstrip("0") or "0" for word in words]


def _driver(words: Sequence[str], roster: Roster) -> str | None:
    names = {
        word for word in words if not word.isdecimal() and (word in roster if roster else len(word) == 3)
    }
    numbers = {word for word in words if word.isdecimal() and len(word) <= 2}
    for candidates in (names, numbers & roster.keys(), numbers):
        if candidates:
            return candidates.pop() if len(candidates) == 1 else None
    return None
