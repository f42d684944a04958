"""Reading each table of a layout from its files, and saying which were read and which were not."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ersight.data import limits
from ersight.data.cleaning.feed import Feed
from ersight.data.corners import corners_in
from ersight.data.files.cells import DRIVER_NUMBER, TEXT
from ersight.data.files.formats import header_of, is_parquet, read_file
from ersight.data.files.tables import Schema, parse_table, plain_name
from ersight.data.files.text import read_start
from ersight.data.race import Race
from ersight.data.sources.drivers import Roster, drivers_in, made_up_roster, numbers_of, roster_of
from ersight.data.sources.foreign import described
from ersight.data.sources.layout import Layout, TableFile, files_under, other_tables
from ersight.errors import InputError

MOST_INTERLEAVED = 0.05
"""Where a larger share of a car's samples follow one from another file, the files cover the same time.
With a file for each lap, at 1 Hz, about 0.01 do."""
MOST_LISTED = 3
_NAMES = Schema({"DriverNumber": DRIVER_NUMBER, "Driver": TEXT}, ("DriverNumber", "Driver"))
_NO_ROWS = re.compile(r'[\s"]*|.{0,50}No results found.{0,50}', re.DOTALL)
"""What OpenF1 and pandas save for a table without rows."""


class Parts:
    """The reader of a layout's tables.

    A fault in the laps or in a plainly named file is an error. Any other file may be a stray, so a fault in
    it is a note.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.roster: Roster = {}
        self._read: dict[str, list[str]] = {}
        self._unread: dict[str, dict[str, str]] = {}
        self._notes: list[str] = []

    def laps(self, schema: Schema) -> pd.DataFrame:
        """Return the laps, with a number for every car. Several files must not share a lap."""
        files, (number, lap) = self.layout.files("laps"), schema.keys
        # With no cars to hold it against, a word in one file's name is no proof of a driver.
        drivers = drivers_in([file.name for file in files], {}) if len(files) > 1 else [None]
        parts = [self._part(file, schema, driver) for file, driver in zip(files, drivers, strict=True)]
        if names := [name for part in parts if number not in part for name in part["Driver"]]:
            self.roster = self._numbers_for(names)
        parts = [self._numbered(part, number, file) for part, file in zip(parts, files, strict=True)]
        laps = _joined(parts).reset_index(level=0, names="file").reset_index(drop=True)
        held = laps.drop_duplicates([number, lap, "file"])
        if len(twice := held[held.duplicated([number, lap], keep=False)].sort_values([number, lap, "file"])):
            one, other = (files[place].name for place in twice["file"][:2])
            raise InputError(
                f"{self.layout.folder}: both {one} and {other} could be the laps. "
                "Give each session a folder of its own, or name the right file laps.csv."
            )
        self._read["laps"] = [file.name for file in files]
        self.roster = roster_of(laps[number], laps.get("Driver", [""] * len(laps)))
        return laps.drop(columns="file")

    def table(
        self,
        table: str,
        schema: Schema | Callable[[TableFile], Schema],
        *,
        convert: Callable[[pd.DataFrame], pd.DataFrame] = lambda part: part,
        clocks: Sequence[str] = (),
        optional: bool = False,
    ) -> pd.DataFrame | None:
        """Return a table from all of its files, each after `convert`; None if it has none that can be read.

        Samples, whose time is in one of `clocks`, may name their driver in a column or in the file's name.
        """
        files, parts, rows = self.layout.files(table), {}, 0
        drivers = drivers_in([file.name for file in files], self.roster)
        for file, driver in zip(files, drivers, strict=True):
            own = schema if isinstance(schema, Schema) else schema(file)
            try:
                part = self._part(file, own, driver if clocks else None)
                if number := _number_column(own):
                    part = self._numbered(part, number, file)
                parts[file.name] = convert(part)
            except InputError as error:
                if table in self.layout.named and not optional:
                    raise
                self._unread.setdefault(table, {})[file.name] = str(error)
                continue
            if (rows := rows + len(part)) > limits.MAX_ROWS:
                raise InputError(
                    f"{self.layout.folder} has over {limits.MAX_ROWS:,} rows of {_said(table)}, the limit. "
                    "Give one race at a time."
                )
        if not parts:
            return None
        joined = _joined(list(parts.values()))
        if table in self.layout.found and len(parts) > 1:
            joined = joined.drop_duplicates()
            rivals = table == "track_status" and len(joined) > max(map(len, parts.values()))
            if rivals or any(_interleaved(joined.dropna(subset=one), one) for one in clocks if one in joined):
                reason = "They differ over the same laps. Keep the right ones."
                self._unread.setdefault(table, {}).update(dict.fromkeys(parts, reason))
                return None
        self._read[table] = list(parts)
        return joined.reset_index(drop=True)

    def race(self, feed: Feed) -> Race:
        """Return the cleaned race with notes on the files. A folder in the plain layout gets none."""
        sampled = () if feed.car_data is None else feed.car_data["DriverNumber"].unique()
        if not feed.laps["DriverNumber"].isin(sampled).all():
            self._look_for_car_data()
        notes = []
        if self._read.keys() & self.layout.found.keys():
            read = "; ".join(f"{_said(table)} from {_listed(names)}" for table, names in self._read.items())
            notes.append(f"Read {read}.")
        for table, reasons in self._unread.items():
            # FastF1's session status has the track status's columns, and words in them.
            if table != "track_status" or table not in self._read:
                first = next(iter(reasons.values()))
                notes.append(f"Did not read {_listed(list(reasons))}, which may hold {_said(table)}. {first}")
        notes += dict.fromkeys(self._notes)
        corners, corner_notes = corners_in(self.layout.folder)
        notes += corner_notes
        race = replace(feed, corners=corners).clean()
        if "car_data" in self._unread:
            # Cleaning sees only what was read, and would deny the car data in the other files.
            notes += (re.sub(r"(?i)\b(no) car data", r"\1 usable car data", note) for note in race.notes)
            return replace(race, notes=tuple(notes))
        return replace(race, notes=(*notes, *race.notes))

    def _look_for_car_data(self) -> None:
        """Note each file that may hold the car data that some cars lack."""
        folder, reasons = self.layout.folder, dict[str, str]()
        taken = {file.path for file in self.layout.files("car_data")}
        for file in other_tables(folder):
            if file.table == "car_data" and file.path not in taken:
                reasons[file.name] = "Files named car_data come first. Join them, or name them all otherwise."
            elif is_parquet(file.path):
                try:
                    header_of(file.path, ())
                except InputError as error:
                    reasons[file.name] = str(error)
        for path in files_under(folder):
            hinted = re.search(r"(?i)car[\W_]?data|telemetry", str(path.relative_to(folder)))
            if hinted and (what := described(path)):
                reasons[TableFile(folder, path).name] = f"It is {what}"
        if reasons:
            self._unread.setdefault("car_data", {}).update(reasons)

    def _part(self, file: TableFile, schema: Schema, driver: str | None) -> pd.DataFrame:
        """Return one file's rows. Without car numbers, it has `Driver`."""
        if self.layout.is_openf1 and not is_parquet(file.path) and _NO_ROWS.fullmatch(read_start(file.path)):
            return parse_table(pd.DataFrame(columns=list(schema.kinds)), schema, file.name)
        number, given = _number_column(schema), dict(file.partition)
        if number and not file.has(number) and (driver or file.has("Driver")):
            schema = schema.without(number).also({"Driver": TEXT})
            if driver and not file.has("Driver"):
                given["driver"] = driver
        outside = {name: given[plain_name(name)] for name in schema.kinds if plain_name(name) in given}
        part = read_file(file.path, schema.without(*outside))
        if not outside:
            return part
        labels = parse_table(pd.DataFrame([outside]), schema.lenient(), str(file.path))
        return part.assign(**{name: value for name in labels.columns for value in labels[name]})

    def _numbered(self, part: pd.DataFrame, number: str, file: TableFile) -> pd.DataFrame:
        if number in part:
            return part
        names = part.get("Driver", pd.Series("", part.index))
        numbers = numbers_of(names, self.roster, str(file.path))
        if len(part) and numbers.isna().all():
            raise InputError(f"{file.path} names no driver whose number is known. Add a column {number}.")
        if unknown := sorted(set(names[numbers.isna()])):
            listed = _listed([name or "no driver" for name in unknown])
            self._notes.append(
                f"The rows for {listed} in {file.name} were set aside: the laps have no such car."
            )
        return part.assign(**{number: numbers})[numbers.notna()]

    def _numbers_for(self, names: Iterable[str]) -> Roster:
        """Return numbers for laps that have only names: the car data's, or else made-up ones."""
        numbered = [file for file in self.layout.files("car_data") if file.has("DriverNumber")]
        if not numbered:
            roster, notes = made_up_roster(names)
            self._notes += notes
            return roster
        pairs = [self._part(file, _NAMES, None).drop_duplicates() for file in numbered if file.has("Driver")]
        return roster_of(*(pd.concat(pairs)[name] for name in _NAMES.required)) if pairs else {}


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return parts as one table, indexed first by the part's place."""
    joined = pd.concat({place: part for place, part in enumerate(parts) if len(part)} or {0: parts[0]})
    for name in joined.columns[joined.dtypes == "object"]:
        joined[name] = joined[name].where(joined[name].notna(), "")
    return joined


def _number_column(schema: Schema) -> str | None:
    return next((name for name in schema.required if plain_name(name) == "drivernumber"), None)


def _interleaved(samples: pd.DataFrame, clock: str) -> bool:
    car = samples["DriverNumber" if "DriverNumber" in samples else "driver_number"].to_numpy()
    order = np.lexsort((samples[clock].to_numpy(), car))
    changes = (np.diff(samples.index.get_level_values(0)[order]) != 0) & (np.diff(car[order]) == 0)
    return bool(changes.sum() > MOST_INTERLEAVED * len(car))


def _said(table: str) -> str:
    return table.replace("_", " ")


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more
