"""Sources that grow. Each call returns the race so far, or None if nothing has changed."""

import contextlib
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from ersight.data.errors import InputError
from ersight.data.race import Race
from ersight.data.sources.layout import files_under
from ersight.data.sources.openf1.client import Client, ServiceError
from ersight.data.sources.openf1.convert import feed_from_parsed
from ersight.data.sources.openf1.schemas import parse
from ersight.data.sources.reading import load_race

OVERLAP_SECONDS = 15.0
"""Car data is asked for again this far back, because some of it reaches the service late."""
WHOLE_FIELD_SECONDS = 120.0
"""The service refuses much more than this of every car's data in one answer."""
_GROWING = ("laps", "race_control", "pit", "stints")


class GrowingFolder:
    """A folder or a recording that another program is writing."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist. Create the folder first; it may be empty.")
        self.path = path
        self._seen: list[tuple[str, int, int]] | None = None

    def __call__(self) -> Race | None:
        """Return the race if any file has changed."""
        state = []
        for file in files_under(self.path) if self.path.is_dir() else [self.path]:
            with contextlib.suppress(FileNotFoundError):
                state.append((str(file), file.stat().st_size, file.stat().st_mtime_ns))
        if state == self._seen:
            return None
        race = load_race(self.path)
        self._seen = state
        return race


class LiveOpenF1:
    """A session on OpenF1. Small tables are read whole each time, and car data from where it had got to."""

    def __init__(self, client: Client, session_key: str) -> None:
        self.client, self.key = client, session_key
        self._tables: dict[str, pd.DataFrame] = {}
        self._samples = parse("car_data", [])
        self._read_to: dict[int, float] = {}

    def __call__(self) -> Race | None:
        """Return the race if the service has anything new."""
        if "meetings" not in self._tables:
            self._open()
        names = _GROWING if len(self._tables.get("drivers", ())) else (*_GROWING, "drivers")
        tables = self._tables | {name: self._get(name) for name in names}
        count = len(self._samples)
        if len(tables["laps"]):
            self._read_samples(tables["laps"])
        if count == len(self._samples) and all(
            tables[name].equals(self._tables.get(name, pd.DataFrame())) for name in names
        ):
            return None
        race = feed_from_parsed(tables | {"car_data": self._samples}, "OpenF1").clean()
        self._tables = tables
        return race

    def _open(self) -> None:
        rows = self.client.get("sessions", {"session_key": self.key})
        if not rows:
            raise UnknownSessionError(f"OpenF1 has no session {self.key}. Give its session_key, or latest.")
        if "session_key" not in rows[0]:
            raise ServiceError("OpenF1's answer names no session. Try again later.")
        # "latest" would move on to the next session.
        self.key = str(rows[0]["session_key"])
        meetings = self.client.get("meetings", {"meeting_key": rows[0].get("meeting_key")})
        self._tables = {"sessions": parse("sessions", rows), "meetings": parse("meetings", meetings)}

    def _get(self, name: str, **filters: object) -> pd.DataFrame:
        return parse(name, self.client.get(name, {"session_key": self.key, **filters}))

    def _read_samples(self, laps: pd.DataFrame) -> None:
        cars, starts = [int(car) for car in laps["driver_number"].unique()], laps["date_start"].dropna()
        if starts.empty:
            return
        since = {car: self._read_to.get(car, starts.min()) - OVERLAP_SECONDS for car in cars}
        behind = starts.max() - min(since.values()) > WHOLE_FIELD_SECONDS
        for asked in ([car] for car in cars) if behind else [cars]:
            moment = datetime.fromtimestamp(min(since[car] for car in asked), UTC)
            fresh = self._get(
                "car_data", **{"date>": moment}, **({"driver_number": asked[0]} if behind else {})
            )
            if len(fresh):
                both = pd.concat([self._samples, fresh]) if len(self._samples) else fresh
                self._samples = both.drop_duplicates(["driver_number", "date"], ignore_index=True)
            # A car that has stopped has no new samples, and must not hold the others back.
            reached = fresh["date"].max() if len(fresh) else -float("inf")
            for car in asked:
                self._read_to[car] = max(
                    reached,
                    starts.max() - WHOLE_FIELD_SECONDS / 2 if behind else since[car] + OVERLAP_SECONDS,
                )


class UnknownSessionError(InputError):
    """Waiting will not mend it."""
