"""A session's tables, read from OpenF1 again and again while it runs."""

import contextlib
import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from ersight.data.cleaning.feed import Feed
from ersight.data.files.tables import complete
from ersight.data.sources.openf1.client import Client, ServiceError
from ersight.data.sources.openf1.convert import RUN_OUT_SECONDS, feed_from_parsed
from ersight.data.sources.openf1.finder import Session
from ersight.data.sources.openf1.race_control import chequered_flag
from ersight.data.sources.openf1.samples import Span, sampled_span, samples_in
from ersight.data.sources.openf1.schemas import OPTIONAL_TABLES, SAMPLED, SCHEMAS, parse

REQUESTS_PER_READING = 2 + len(OPTIONAL_TABLES) + len(SAMPLED)
OVERLAP_SECONDS = 15.0
"""Samples are asked for again this far back, because some reach the service late."""
OVERDUE_SECONDS = 120.0
"""Samples that are this far behind the laps are no longer waited for, until the last reading."""
WINDOW_SECONDS = 900.0
"""The service gives this much of the whole field's samples in about 2 s, and refuses an hour's."""
POSITION_ATTEMPTS = 3
"""The last reading waits this often for positions, and then does without."""


class LiveSession:
    """Small tables are read whole each time, and samples from where they had got to."""

    def __init__(self, client: Client, session: Session) -> None:
        self.client, self.session = client, session
        self.changes = 0
        """Grows whenever a table does."""
        self._tables = {name: complete(None, schema) for name, schema in SCHEMAS.items()} | session.tables
        self._read_to = dict.fromkeys(SAMPLED, -math.inf)
        self._position_failures, self._notes = 0, tuple[str, ...]()

    @property
    def has_laps(self) -> bool:
        """Return whether any lap has begun."""
        return not self._tables["laps"].empty

    @property
    def flag(self) -> float:
        """Return what `chequered_flag` does, in seconds since 1970."""
        return chequered_flag(self._tables["race_control"])

    @property
    def latest(self) -> float:
        """Return the moment that the samples or the messages have reached, in seconds since 1970."""
        return float(
            pd.Series([self._tables[name]["date"].max() for name in ("car_data", "race_control")]).max()
        )

    def feed(self) -> Feed:
        """Return the session so far, as `download` would."""
        return feed_from_parsed(self._tables, "OpenF1", self._notes)

    def reschedule(self, session: Session) -> None:
        """Take the calendar's newer word on the same session."""
        self.session = session
        self._tables |= session.tables

    def rewind(self) -> None:
        """Have the next reading take the samples from the start, for those that reached the service late."""
        self._read_to, self._position_failures = dict.fromkeys(SAMPLED, -math.inf), 0

    def read(self, *, is_last: bool = False) -> Iterator[float]:
        """Bring the tables up to date. While there is a backlog, yield the share of it that is done."""
        # The drivers are among them because their names have come back null in mid-session.
        for name in ("laps", *OPTIONAL_TABLES):
            fresh, known = self._get(name), self._tables[name]
            is_poorer = _filled_cells(fresh) < _filled_cells(known) if name == "drivers" else fresh.empty
            if not is_poorer:
                self._keep(name, fresh)
        # The race is whole without the weather, and the next reading asks again.
        with contextlib.suppress(ServiceError):
            if len(weather := self._get("weather")):
                self._keep("weather", weather)
        if (span := sampled_span(self._tables)) is None:
            return
        yield from (share / 2 for share in self._read_samples("car_data", span))
        try:
            yield from ((1 + share) / 2 for share in self._read_samples("location", span))
            self._notes = ()
        except ServiceError as error:
            # The race is whole without them, and the next reading goes on from here.
            self._notes = (f"Some positions did not come. {error}",)
            self._position_failures += is_last
            if is_last and self._position_failures < POSITION_ATTEMPTS:
                raise

    def _read_samples(self, name: str, span: Span) -> Iterator[float]:
        first = since = max(self._read_to[name] - OVERLAP_SECONDS, span.since)
        overdue = span.until - RUN_OUT_SECONDS - OVERDUE_SECONDS
        while since < span.until:
            until = min(since + WINDOW_SECONDS, span.until)
            fresh, known = samples_in(Span(since, until), partial(self._get, name)), self._tables[name]
            seen = known[(known["date"] > since - 1) & (known["date"] < until + 1)]
            is_new = ~pd.concat([seen, fresh]).duplicated().to_numpy()[len(seen) :]
            if is_new.any():
                self._keep(name, pd.concat([known, fresh[is_new]], ignore_index=True))
            self._read_to[name] = max(self._read_to[name], min(until, overdue), fresh["date"].max())
            if (since := until) < span.until:
                yield (since - first) / (span.until - first)

    def _get(self, name: str, **filters: object) -> pd.DataFrame:
        return parse(name, self.client.get(name, {"session_key": self.session.key, **filters}))

    def _keep(self, name: str, table: pd.DataFrame) -> None:
        if not table.equals(self._tables[name]):
            self._tables[name] = table
            self.changes += 1


def _filled_cells(table: pd.DataFrame) -> int:
    return int((table.notna() & table.ne("")).to_numpy().sum())
