"""The engines' posterior in a season: each round keeps its race's readings, and a fit to all so far."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ersight.analysis.engines.api import conclude, makers_for
from ersight.analysis.engines.design import design_of
from ersight.analysis.engines.fit import Fit, fit_engines
from ersight.analysis.engines.readings import READINGS, Readings
from ersight.analysis.season.folder import Round
from ersight.data.files.manifest import read_manifest
from ersight.data.files.output import new_file, new_folder
from ersight.data.files.tables import parse_records
from ersight.data.race import Event

READINGS_FILE, ENGINES_FOLDER = "readings.json", "engines"
FORMAT, VERSION = "ersight-readings", 1


def stored_readings(root: Path, rounds: Sequence[Round]) -> list[Readings]:
    """Return those of the rounds that have any. One from version 0.2, or from a table, has none."""
    found = []
    for one in rounds:
        if (path := root / one["folder"] / READINGS_FILE).exists():
            with read_manifest(path, FORMAT, VERSION, "ersight update") as content:
                event, rows = Event(**content["event"]), content["readings"]
            found.append(Readings(one["name"], event, parse_records(rows, READINGS, str(path))))
    return found


def write_engines(folder: Path, earlier: Sequence[Readings], new: Readings | None, seed: int) -> Fit | None:
    """Write a round's readings and the posterior so far, and return its fit; None if there are no readings.

    Teams' cars change between years, so only the races of the latest one's year count.
    """
    sessions = list(earlier)
    if new is not None and not new.table.empty:
        sessions.append(new)
        content = {"format": FORMAT, "version": VERSION, "event": asdict(new.event)}
        with new_file(folder / READINGS_FILE) as scratch:
            scratch.write_text(
                json.dumps(content | {"readings": new.table.to_dict("records")}), encoding="utf-8"
            )
    if not sessions:
        return None
    sessions = [one for one in sessions if one.season == sessions[-1].season]
    fit = fit_engines(design_of(sessions, makers_for(sessions)), seed=seed)
    with new_folder(folder / ENGINES_FOLDER) as scratch:
        conclude(fit, scratch)
    return fit
