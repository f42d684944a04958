"""One session of the TracingInsights archive: a folder for each driver, with a JSON file for each lap."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersight.arrays import running_integral
from ersight.data import limits
from ersight.data.circuits import with_circuit_name
from ersight.data.cleaning.feed import Feed
from ersight.data.cleaning.samples import PIT_LIMIT_KMH
from ersight.data.corners import corners_in
from ersight.data.files.cells import COORDINATE, DRS, DRS_OPEN, NUMBER, PEDAL, SECONDS, TEXT, plain_text
from ersight.data.files.tables import Schema, check_rows, complete, parse_table
from ersight.data.files.text import read_json, read_start, read_utf8
from ersight.data.race import (
    LAP_DETAILS,
    LAP_KEYS,
    LAPS,
    RACE_CONTROL,
    SECTOR_ENDS,
    SECTOR_TIMES,
    TRACK_STATUS,
    WEATHER,
    Event,
)
from ersight.data.sectors import on_wet_tyres
from ersight.data.sources.clocks import HOUR, LAP_DATE, from_lap_times, has_clock
from ersight.data.sources.dates import dated, moments_in
from ersight.data.sources.drivers import listed_cars, made_up_roster, numbers_of
from ersight.data.sources.fastf1.messages import event_in
from ersight.data.sources.layout import SURROUNDING_TABLES
from ersight.data.sources.lone.laps import LoneLap
from ersight.data.sources.placing import SessionClock
from ersight.errors import InputError

LEAST_REAL_SHARE = 0.3
"""About half of the archive's rows are the feed's own samples, and FastF1 interpolated the others."""
_LAP_COLUMNS = {
    **{"lap": "LapNumber", "time": "LapTime", "drv": "Driver", "dNum": "DriverNumber", "team": "Team"},
    **{"sesT": "Time", "lST": "LapStartTime", "lSD": LAP_DATE, "pin": "PitInTime", "pout": "PitOutTime"},
    **{"compound": "Compound", "stint": "Stint", "life": "TyreLife", "status": "TrackStatus"},
    **{"vi1": "SpeedI1", "vi2": "SpeedI2", "vfl": "SpeedFL", "vst": "SpeedST", "pos": "Position"},
    **{"del": "Deleted", "qs": "QualifyingPart"},
    **dict(zip(("s1", "s2", "s3", "s1T", "s2T", "s3T"), (*SECTOR_TIMES, *SECTOR_ENDS), strict=True)),
}
"""The 2026 form has them all. Earlier seasons may have only `lap`, `time` and `compound`."""
_LAPS = Schema(
    {key: LAPS.kinds.get(name, TEXT) for key, name in _LAP_COLUMNS.items()},
    required=("lap", "time"),
    keys=("lap",),
    may_be_empty=True,
)
_SAMPLES = Schema(
    {
        "time": SECONDS,
        "brake": PEDAL,
        "drs": DRS,
        **dict.fromkeys(("speed", "throttle", "rpm"), NUMBER),
        **dict.fromkeys("xyz", COORDINATE),
    },
    ("time", "speed", "throttle", "brake"),
    may_be_empty=True,
)
_SURROUNDINGS = {
    "weather": (
        "weather.json",
        WEATHER,
        {"wT": "Time", "wAT": "AirTemp", "wP": "Pressure", "wH": "Humidity"},
    ),
    "race_control": ("rcm.json", RACE_CONTROL, {"time": "Time", "msg": "Message"}),
}
_LAP_FILE = re.compile(r"([0-9]{1,4})_tel")
_KEY = re.compile(r"(20\d\d)-(.+)-([^-]+)-([^-]+)-([0-9]{1,4})")
"""The season, the event, the session, the driver and the lap."""
_ALL_LAPS, _INFO = "session_laptimes.json", "session_info.json"
_NO_SECTORS = (
    "These files have no sector times, so each lap with car data was cut into thirds of its distance, "
    "which are not the official sectors. Other laps are unobserved."
)
_NO_CLOCK = (
    "These files have no clock and no pit times. Gaps come from adding up lap times, and stops from a change "
    "of tyres or the speed at the line."
)


def is_tracinginsights(folder: Path) -> bool:
    """Return whether a folder is one session of the archive."""
    return any(folder.glob("*/laptimes.json")) or (folder / _ALL_LAPS).is_file()


def tracinginsights_feed(folder: Path) -> Feed:
    """Return the session, with a note for each thing that its form lacks and that was worked out instead."""
    check_folder_size(folder, chain(*map(folder.glob, (_ALL_LAPS, "*/laptimes.json", "*/[0-9]*_tel.json"))))
    laps = _read_laps(folder)
    roster, notes = made_up_roster(laps.loc[laps["DriverNumber"].isna(), "Driver"])
    laps["DriverNumber"] = laps["DriverNumber"].fillna(numbers_of(laps["Driver"], roster, str(folder)))
    laps = laps.dropna(subset="DriverNumber").sort_values(LAP_KEYS, ignore_index=True)
    traces, key = _read_traces(folder, laps)
    if made_up := not has_clock(laps):
        laps, notes = _with_clock(laps, traces), [*notes, _NO_CLOCK]
    if laps[list(SECTOR_TIMES)].isna().all(axis=None):
        laps, notes = _in_thirds(laps, traces), [*notes, _NO_SECTORS]
    samples = None
    if traces:
        rows = pd.concat(traces).rename(columns=str.title)
        rows[LAP_KEYS] = laps.loc[rows.index.get_level_values(0), LAP_KEYS].to_numpy()
        samples = _as_the_feed_gave_them(rows.assign(SessionTime=from_lap_times(laps, rows)))
    info = _object(folder / _INFO) if (folder / _INFO).is_file() else {}
    status = _table(info["track_status"], TRACK_STATUS, folder / _INFO) if info.get("track_status") else None
    event = with_circuit_name(dated(_event(folder, info, key), moments_in(laps[LAP_DATE])))
    read = f"Read a TracingInsights session: {len(laps):,} laps, with a telemetry file for {len(traces):,}."
    clock = SessionClock(laps[:0] if made_up else laps, event, notes)
    weather, said = (_surroundings(folder, table, clock) for table in SURROUNDING_TABLES)
    drivers = _drivers(folder)
    listed = listed_cars([one.get("dn") for one in drivers], [one.get("driver") for one in drivers])
    corners, corner_notes = corners_in(folder)
    return Feed(
        laps,
        samples,
        status,
        event,
        str(folder),
        (read, *notes, *corner_notes),
        weather,
        said,
        listed,
        corners,
    )


def _surroundings(folder: Path, table: str, clock: SessionClock) -> pd.DataFrame | None:
    """Return the weather or race control's messages. A race is whole without them, so a fault is a note."""
    name, schema, columns = _SURROUNDINGS[table]
    if not (path := folder / name).is_file():
        return None
    kinds = {key: TEXT if column == "Time" else schema.kinds[column] for key, column in columns.items()}
    required = tuple(key for key, column in columns.items() if column in schema.required)
    try:
        found = _table(_object(path), Schema(kinds, required, may_be_empty=True), path)
        return clock.placed(table, found.rename(columns=columns))
    except InputError as error:
        clock.notes.append(f"Did not read {name}. {error}")
        return None


def _drivers(folder: Path) -> list[dict[str, Any]]:
    listed = _object(folder / "drivers.json").get("drivers") if (folder / "drivers.json").is_file() else None
    return [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []


def check_folder_size(folder: object, found: Iterable[Path]) -> None:
    """Refuse too many of a folder's files before any is parsed, which takes far longer than counting."""
    paths = list(islice(found, limits.MAX_FOLDER_FILES + 1))
    too_much = "{} holds over {:,} {}, the limit. Give one race at a time."
    if len(paths) > limits.MAX_FOLDER_FILES:
        raise InputError(too_much.format(folder, limits.MAX_FOLDER_FILES, "files of laps"))
    on_disk, unpacked, rows = 0, 0, 0
    # A file that cannot be read is left for its reader to report.
    with suppress(InputError, OSError):
        on_disk = sum(path.stat().st_size for path in paths)
        while paths and max(on_disk, unpacked) <= limits.MAX_FOLDER_BYTES and rows <= limits.MAX_ROWS:
            unpacked += len(text := read_utf8(paths.pop()))
            if times := re.search(rb'"time"\s*:\s*\[', text):
                rows += text.count(b",", times.end(), text.find(b"]", times.end())) + 1
    if max(on_disk, unpacked) > limits.MAX_FOLDER_BYTES:
        raise InputError(too_much.format(folder, limits.MAX_FOLDER_BYTES // 10**6, "MB"))
    check_rows(rows, str(folder))


def is_lap_file(path: Path) -> bool:
    """Return whether a file holds one lap of the archive, under any name."""
    return ".json" in path.name.lower() and re.match(r'\s*\{\s*"tel"\s*:', read_start(path)) is not None


def lap_in_file(path: Path) -> LoneLap:
    """Return one lap of the archive. Its key names its session, its driver and its number."""
    trace, key = _read_trace(path)
    samples = _as_the_feed_gave_them(
        trace.rename(columns=str.title).assign(DriverNumber=0, SessionTime=trace["time"])
    )
    keyed, numbered = _KEY.fullmatch(plain_text(key)), _LAP_FILE.fullmatch(path.stem)
    number = int(keyed[5]) if keyed else int(numbered[1]) if numbered else None
    event = _event(path.resolve().parent.parent, {}, key)
    timing = _timing_beside(path, number)
    return LoneLap(
        samples,
        trace["time"].min(),
        trace["time"].max(),
        keyed[4] if keyed else "",
        lap=number,
        file=str(path),
        event=event,
        deleted=bool((timing["del"] == 1).any()),
        wet=bool(on_wet_tyres(timing["compound"].to_numpy()).any()),
        details=next(iter(timing.rename(columns=_LAP_COLUMNS)[list(LAP_DETAILS)].to_dict("records")), {}),
    )


def _timing_beside(path: Path, lap: int | None) -> pd.DataFrame:
    """Return a lap's row in the timing beside its file, if there is any."""
    timing = path.with_name("laptimes.json")
    laps = complete(_table(_object(timing), _LAPS, timing) if timing.is_file() else None, _LAPS)
    return laps[laps["lap"] == lap]


def _read_trace(path: Path) -> tuple[pd.DataFrame, str]:
    """Return a lap's samples, and the archive's key for it."""
    channels = _object(path).get("tel")
    trace = _table(channels, _SAMPLES, path).dropna(subset=["time", "speed"])
    return trace, str(channels.get("dataKey", "")) if isinstance(channels, dict) else ""


def _read_laps(folder: Path) -> pd.DataFrame:
    parts = []
    for path in sorted(folder.glob("*/laptimes.json")) or [folder / _ALL_LAPS]:
        part = complete(_table(_object(path), _LAPS, path), _LAPS).rename(columns=_LAP_COLUMNS)
        parts.append(part if path.name == _ALL_LAPS else part.assign(Driver=plain_text(path.parent.name)))
    laps = pd.concat(parts, ignore_index=True)
    drivers = _drivers(folder)
    for key, name in (("team", "Team"), ("dn", "DriverNumber")):
        known = laps["Driver"].map({str(one.get("driver")): one.get(key) for one in drivers}).to_frame(name)
        given = parse_table(known, LAPS.lenient(), str(folder / "drivers.json"))[name]
        laps.loc[given.index, name] = given
    return laps


def _read_traces(folder: Path, laps: pd.DataFrame) -> tuple[dict[int, pd.DataFrame], str]:
    """Return each lap's samples by its row, and the archive's key for one of them."""
    row_of = {lap: row for row, lap in enumerate(zip(laps["Driver"], laps["LapNumber"], strict=True))}
    traces, key, rows = {}, "", 0
    for path in sorted(folder.glob("*/*_tel.json")):
        lap = _LAP_FILE.fullmatch(path.stem)
        if lap and (row := row_of.get((path.parent.name, int(lap[1])))) is not None:
            trace, own_key = _read_trace(path)
            check_rows(rows := rows + len(trace), str(folder))
            if len(trace) > 1:
                traces[row], key = trace, own_key or key
    return traces, key


def _with_clock(laps: pd.DataFrame, traces: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    """Return the laps on one clock from a common start, with the stops that can be told."""
    last = pd.DataFrame({row: trace.iloc[-1] for row, trace in traces.items()}, index=["time", "speed"]).T
    last, car = last.reindex(laps.index).astype(float), laps["DriverNumber"]
    # The first lap's official time leaves out a moment on the grid, which its trace has.
    seconds = laps["LapTime"].where(laps["LapNumber"] > 1).fillna(last["time"]).fillna(laps["LapTime"])
    usual = seconds.groupby(laps["LapNumber"]).transform("median").fillna(seconds.median())
    left_out = laps["LapNumber"].groupby(car).diff().fillna(laps["LapNumber"]) - 1
    end = (HOUR + (seconds.fillna(usual) + left_out * usual).groupby(car).cumsum()).round(3)
    start = (end - seconds.fillna(usual)).round(3)
    tyres = laps["Compound"].where(laps["Compound"] != "").groupby(car).ffill()
    changed = tyres.groupby(car).shift().fillna(tyres).ne(tyres) & tyres.notna()
    out_lap = changed | (laps["Stint"].groupby(car).diff() > 0)
    out_lap |= last["speed"].groupby(car).shift() < PIT_LIMIT_KMH
    return laps.assign(
        Time=end,
        LapStartTime=start,
        PitOutTime=start.where(out_lap),
        PitInTime=end.where(out_lap.groupby(car).shift(-1, fill_value=False)),
    )


def _in_thirds(laps: pd.DataFrame, traces: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    times = np.full((len(laps), len(SECTOR_TIMES)), np.nan)
    for row, trace in traces.items():
        time, speed = trace["time"].to_numpy(), trace["speed"].to_numpy()
        distance = running_integral(time, speed)
        lines = np.interp(distance[-1] * np.array([1, 2]) / 3, distance, time)
        times[row] = np.diff([0.0, *lines.round(3), laps["LapTime"].iloc[row]]).round(3)
    # A lap that was not finished has no thirds.
    times[~(times > 0).all(axis=1)] = np.nan
    return laps.assign(**dict(zip(SECTOR_TIMES, times.T, strict=True)))


def _as_the_feed_gave_them(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with whole-number readings, each once. Interpolated ones would hide a frozen speed."""
    if "Drs" in rows:
        # The archive has 1 for an open flap.
        rows = rows.assign(DRS=DRS_OPEN * rows["Drs"])
    whole = (rows.filter(["Speed", "Rpm"]).fillna(0) % 1 == 0).all(axis=1)
    real = rows[whole] if whole.mean() > LEAST_REAL_SHARE else rows
    return real.drop_duplicates(["DriverNumber", "SessionTime"], ignore_index=True)


def _event(folder: Path, info: Mapping[str, Any], key: str) -> Event:
    """Return the event from session_info.json, else from a lap's key, else from the folders' names."""
    event = Event()
    if named := _KEY.fullmatch(plain_text(key)):
        event = Event(int(named[1]), named[2], named[3])
    elif "Grand Prix" in (path := folder.resolve()).parent.name:
        event = Event(None, plain_text(path.parent.name), plain_text(path.name))
    if isinstance(about := info.get("session_info"), dict):
        event = replace(event_in(about), year=event.year)
    laps = info.get("total_laps")
    return replace(event, total_laps=laps if isinstance(laps, int) else None)


def _object(path: Path) -> dict[str, Any]:
    content = read_json(path)
    if not isinstance(content, dict):
        raise InputError(
            f"{path} should hold one object, as in the TracingInsights archive. Download it again."
        )
    return content


def _table(columns: object, schema: Schema, path: Path) -> pd.DataFrame:
    """Return the schema's columns of a table that is saved as one list for each."""
    lists = (
        {name: columns[name] for name in schema.kinds if name in columns} if isinstance(columns, dict) else {}
    )
    if not all(isinstance(one, list) for one in lists.values()) or len(set(map(len, lists.values()))) > 1:
        raise InputError(f"{path}: its columns should be lists of one length. Download it again.")
    return parse_table(pd.DataFrame(lists), schema, str(path))
