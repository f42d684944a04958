"""The engines' posterior in a season: each round keeps its race's readings, and a fit to all so far."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ersight.analysis.engines.readings import EARLIER, READINGS, Readings
from ersight.analysis.season.folder import Round
from ersight.data.files.manifest import read_manifest
from ersight.data.files.output import new_file
from ersight.data.files.tables import parse_records
from ersight.data.race import Event

READINGS_FILE, ENGINES_FOLDER = "readings.json", "engines"
FORMAT, VERSION = "ersight-readings", 2


def stored_readings(root: Path, rounds: Sequence[Round]) -> list[Readings]:
    """Return those of the rounds that have any. One from version 0.2, or from a table, has none."""
    found = []
    for one in rounds:
        if (path := root / one["folder"] / READINGS_FILE).exists():
            with read_manifest(path, FORMAT, VERSION, "ersight update") as content:
                event, rows = Event(**content["event"]), content["readings"]
                if content["version"] == 1:
                    rows = [row | {"method": row["method"] + EARLIER, "grip_share": 0.0} for row in rows]
            found.append(Readings(one["name"], event, parse_records(rows, READINGS, str(path))))
    return found


def write_readings(folder: Path, readings: Readings) -> None:
    """Write a race's readings into its round's folder."""
    content = {"format": FORMAT, "version": VERSION, "event": asdict(readings.event)}
    with new_file(folder / READINGS_FILE) as scratch:
        scratch.write_text(
            json.dumps(content | {"readings": readings.table.to_dict("records")}), encoding="utf-8"
        )
