"""`passes`: every pass on the track, and why it happened."""

import logging

import pandas as pd

from ersight.analysis.runs.blind_spots import blind_spots
from ersight.analysis.runs.explaining import passes_in, passes_of
from ersight.analysis.runs.table import pass_table
from ersight.analysis.session.loaded import Session, account_of
from ersight.api.observe import observe
from ersight.api.sources import (
    Source,
    check_output,
    opened,
    read_race,
)
from ersight.arrays import columns_of
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.data.sources.reading import source_name
from ersight.errors import InputError
from ersight.physics.constants import Physics

log = logging.getLogger(__name__)


def passes(
    source: Source, *, physics: Physics | PathLike | None = None, out: PathLike | None = None
) -> pd.DataFrame:
    """Return a row for each pass on the track, in order. Stops, spins and neutralised laps make none.

    Args:
        source: Anything that `observe` takes. An observation table has no traces, so its passes are "unseen".
        physics: Vehicle constants and rules, or a JSON file of those to override.
        out: A CSV file for the table.

    `gain_s` is the time gained from the last corner's exit at `from_m` to the pass at `at_m`, and is the sum
    of the five parts after it. `cause` is the largest if it stands clear, or else "unclear" or "unseen".
    `motor_mj` is what the passer's motor gave beyond the other's, and `extra_mj` beyond its own usual. All of
    it is read with hindsight. `status` is "wet" on a wet track. `attrs["blind_spots"]` says in which laps,
    and for which cars, no pass could be seen.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
    if isinstance(source := opened(source), Session):
        account = account_of(source, physics, hindsight=True)
        found, title, notes = passes_of(account), source.event.title, list(source.notes)
        lacking = blind_spots(account.view.rows, read_race(source).absent) if source.event.is_race else []
        if not source.event.is_race:
            log.warning("Cars do not race each other in %s, so it has no passes.", source.event.session)
    else:
        observed = observe(source, physics=physics)
        if "time" not in observed or observed["time"].isna().all():
            raise InputError(
                f"{source_name(source)} has no times, so the cars have no order. Give the race itself."
            )
        found, title, notes = (
            passes_in(columns_of(observed)),
            observed.attrs["title"],
            observed.attrs["notes"],
        )
        lacking = blind_spots(columns_of(observed), {})
    table = pass_table(found, lacking)
    table.attrs.update(title=title, notes=[*notes, *lacking])
    if out is not None:
        write_csv(table, out)
    return table
