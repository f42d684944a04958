"""Reading and writing a race folder."""

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ersight.data.cells import SECONDS, plain_text
from ersight.data.cleaning import clean_race, complete
from ersight.data.errors import InputError
from ersight.data.output import PathLike, new_folder, write_csv
from ersight.data.race import CAR_DATA, LAPS, TRACK_STATUS, Event, Race
from ersight.data.tables import Schema, read_json, read_table

_FILES = tuple(
    f"{stem}.csv{packed}" for stem in ("laps", "car_data", "track_status", "truth") for packed in ("", ".gz")
)


def read_folder(folder: Path) -> Race:
    """Return the cleaned race in a race folder."""
    laps = _read_optional(folder, "laps", LAPS)
    if laps is None:
        raise InputError(
            f"{folder} has no laps.csv, so it is not a race folder. "
            "With FastF1, write one with session.laps.to_csv('laps.csv')."
        )
    return clean_race(
        laps,
        _read_optional(folder, "car_data", CAR_DATA),
        _read_optional(folder, "track_status", TRACK_STATUS),
        _read_event(folder),
        origin=str(folder),
    )


def write_folder(race: Race, samples: pd.DataFrame | None, source: str, out: PathLike) -> None:
    """Write a fetched race, with its laps cleaned and its samples as the source gave them."""

    def with_clock_times(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
        times = [name for name, kind in schema.kinds.items() if kind is SECONDS]
        return table.assign(
            **{name: pd.to_timedelta((table[name] * 1000).round(), unit="ms") for name in times}
        )

    with new_folder(out, replaces=_FILES) as folder:
        write_csv(with_clock_times(race.laps, LAPS), folder / "laps.csv")
        write_csv(with_clock_times(race.track_status, TRACK_STATUS), folder / "track_status.csv")
        if samples is not None and len(samples):
            complete(samples, CAR_DATA).to_csv(
                folder / "car_data.csv.gz",
                index=False,
                float_format="%.12g",
                compression={"method": "gzip", "compresslevel": 4, "mtime": 0},
            )
        total_laps = race.event.total_laps
        fields = asdict(race.event) | {"total_laps": total_laps or int(race.laps["LapNumber"].max())}
        (folder / "session.json").write_text(json.dumps(fields | {"source": source}, indent=1) + "\n")


def check_replaceable(folder: Path) -> None:
    """Raise an error unless a fetched race may be written here: over nothing, or over another one."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the name of a folder to write.")
    if folder.is_dir() and any(path.name.lower() in _FILES for path in list_folder(folder)):
        path = find_file(folder, "session.json")
        fields = None if path is None else read_json(path)
        if not isinstance(fields, dict) or "source" not in fields:
            raise InputError(
                f"{folder} holds a race that fetch did not write, and it would be lost. Choose "
                "another folder."
            )


def list_folder(folder: Path) -> list[Path]:
    """Return what a folder holds, sorted."""
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its rights.") from None


def find_file(folder: Path, *names: str) -> Path | None:
    """Return the one file in `folder` with any of these names, whatever its letter case."""
    found = [path for path in list_folder(folder) if path.name.lower() in names]
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}. Keep the right one.")
    return found[0] if found else None


def _read_optional(folder: Path, stem: str, schema: Schema) -> pd.DataFrame | None:
    path = find_file(folder, f"{stem}.csv", f"{stem}.csv.gz")
    return None if path is None else read_table(path, schema)


def _read_event(folder: Path) -> Event:
    path = find_file(folder, "session.json")
    if path is None:
        return Event()
    fields = read_json(path)
    if not isinstance(fields, dict):
        raise InputError(f'{path} should hold one object, such as {{"year": 2026, "event": "Japan"}}.')

    def text(name: str) -> str:
        return "" if fields.get(name) is None else plain_text(str(fields[name]))

    def number(name: str) -> int | None:
        try:
            return int(float(text(name))) if text(name) else None
        except (ValueError, OverflowError):
            raise InputError(f"{path}: {name} is {text(name)!r}, but should be a whole number.") from None

    return Event(number("year"), text("event"), text("session"), text("circuit"), number("total_laps"))
