"""Writing a race folder, over nothing or over a race that the same command wrote."""

import json
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ersight.data.files.output import PathLike, folder_to_write, new_folder, write_csv
from ersight.data.files.text import read_json
from ersight.data.sources.layout import (
    EVENT_FILE,
    FEED_TABLES,
    SURROUNDING_TABLES,
    TRUTH_TABLE,
    csv_names,
    find_file,
    list_folder,
)
from ersight.errors import InputError

TABLE_FILES = csv_names(*FEED_TABLES, *SURROUNDING_TABLES, TRUTH_TABLE)


def check_replaceable(
    out: PathLike, command: str, own_tables: Callable[[dict[str, Any]], Collection[str]]
) -> None:
    """Raise an error if writing a race here would replace or delete a file that `command` did not write.

    `own_tables` tells from the fields of a session.json which tables it wrote: none, of another's race.
    """
    folder = folder_to_write(out)
    if not folder.exists():
        return
    at_risk = [path.name for path in list_folder(folder) if path.name.lower() in (*TABLE_FILES, EVENT_FILE)]
    tables = own_tables(event_fields(folder))
    own = (*csv_names(*tables), EVENT_FILE) if tables else ()
    if others := [name for name in at_risk if name.lower() not in own]:
        raise InputError(
            f"{out} holds {', '.join(others)}, which {command} did not write and which would be lost. "
            "Choose another folder."
        )


def event_fields(folder: Path) -> dict[str, Any]:
    """Return what a folder's session.json holds, if anything."""
    path = find_file(folder, EVENT_FILE)
    return fields if path and isinstance(fields := read_json(path), dict) else {}


def write_folder(
    out: PathLike,
    tables: Mapping[str, pd.DataFrame],
    fields: Mapping[str, object],
    sample_format: str | None = None,
    also_replaces: Collection[str] = (),
) -> None:
    """Write each table under its name, and `fields` as session.json. An earlier race's other tables go."""
    with new_folder(out, replaces=(*TABLE_FILES, *also_replaces)) as folder:
        for name, table in tables.items():
            if name == "car_data":
                table.to_csv(
                    folder / f"{name}.csv.gz",
                    index=False,
                    float_format=sample_format,
                    # With no time in its header, one race gives the same bytes.
                    compression={"method": "gzip", "compresslevel": 4, "mtime": 0},
                )
            else:
                write_csv(table, folder / f"{name}.csv")
        (folder / EVENT_FILE).write_text(json.dumps(fields, indent=1) + "\n")
