"""The messages in a file that FastF1's live-timing recorder wrote."""

import ast
import base64
import json
import re
import warnings
import zlib
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ersight.data import limits
from ersight.data.files.cells import plain_text
from ersight.data.files.formats import is_parquet
from ersight.data.files.output import CSV_SUFFIXES
from ersight.data.files.tables import check_rows
from ersight.data.files.text import read_utf8
from ersight.data.race import Event
from ersight.errors import InputError

_LINE = re.compile(r"""^\[["']([A-Za-z]+(?:\.z)?)["'], """, re.MULTILINE)
_SNAPSHOTS = ("SessionInfo", "DriverList", "TimingAppData", "TrackStatus", "LapCount")
"""The recorder starts with each topic's state, undated. That of the timing would count as a lap."""
_TOPICS = (
    *_SNAPSHOTS,
    *("TimingData", "SessionStatus", "SessionData", "CarData.z", "Position.z"),
    *("WeatherData", "RaceControlMessages"),
)
LONGEST_LITERAL = 200_000
"""Characters. Python's own parser is slow and hungry, and a real message is far shorter."""


@dataclass(frozen=True, eq=False)
class Recording:
    """It stands in for FastF1's `LiveTimingData`, which drops the opening state and so the names."""

    messages: defaultdict[str, list[Any]]
    """For each topic, pairs of the time since the recording began and the message."""
    began: datetime | None
    broken_lines: int

    def has(self, topic: str) -> bool:
        """Return True: for a topic that a recording lacks, FastF1 would go to the network."""
        return True

    def get(self, topic: str) -> list[Any]:
        """Return a topic's messages."""
        return self.messages[topic]


def is_recording(path: Path) -> bool:
    """Return whether a file is a live-timing recording."""
    if path.name.lower().endswith(CSV_SUFFIXES) or is_parquet(path):
        return False
    return _LINE.search(read_utf8(path)[:100_000].decode(errors="replace")) is not None


def read_messages(path: Path) -> Recording:
    """Return the messages that laps and car data are made from, each once."""
    content = read_utf8(path)
    check_rows(content.count(b"\n"), str(path))
    found, broken, unpacked = [], 0, 0
    for line in dict.fromkeys(content.decode().split("\n")):
        start = _LINE.match(line)
        if not line.strip() or (start and start[1] not in _TOPICS):
            continue
        try:
            topic, message, date = _parse(line)
            if topic.endswith(".z") and date is not None:
                packed, room = base64.b64decode(message), limits.MAX_FILE_BYTES - unpacked
                unpacked += len(zlib.decompressobj(-zlib.MAX_WBITS).decompress(packed, room + 1))
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, zlib.error):
            broken += 1
            continue
        if unpacked > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{path} unpacks to over {limits.MAX_FILE_BYTES // 10**6} MB, the limit. "
                "Give one session at a time."
            )
        if date is not None or topic in _SNAPSHOTS:
            found.append((topic, message, date))

    began = now = next((date for _, _, date in found if date is not None), None)
    messages = defaultdict(list)
    for topic, message, date in found:
        now = date or now
        messages[topic].append([now - began if now and began else timedelta(0), message])
    return Recording(messages, began, broken)


def event_in(info: dict[str, Any]) -> Event:
    """Return the names of the event, the session and the circuit in a SessionInfo message."""
    meeting = fields_of(info, "Meeting")
    names = meeting.get("Name"), info.get("Name"), fields_of(meeting, "Circuit").get("ShortName")
    event, session, circuit = (plain_text(str(name or "")) for name in names)
    return Event(None, event, session, circuit)


def fields_of(message: dict[str, Any], name: str) -> dict[Any, Any]:
    """Return a part of a message as a mapping. The feed sends a list at first, and then its changes."""
    part = message.get(name)
    return dict(enumerate(part)) if isinstance(part, list) else part if isinstance(part, dict) else {}


def _parse(line: str) -> tuple[str, Any, datetime | None]:
    """Return a line's topic, message and time. The recorder writes Python's spelling of a list."""
    try:
        topic, message, stamp = json.loads(
            line.replace("'", '"').replace(": True", ": true").replace(": False", ": false")
        )
    except ValueError:
        if len(line) > LONGEST_LITERAL:
            raise
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            topic, message, stamp = ast.literal_eval(line)
    if stamp == "" and isinstance(message, str):
        message = json.loads(message)
    if not isinstance(topic, str) or not isinstance(message, str if topic.endswith(".z") else dict):
        raise ValueError(line[:40])
    return topic, message, None if stamp == "" else datetime.fromisoformat(stamp).replace(tzinfo=None)
