"""`passes`: every pass on the track, and why it happened."""

import logging

import pandas as pd

from ersight.analysis.runs.blind_spots import blind_spots
from ersight.analysis.runs.explaining import passes_in, passes_of
from ersight.analysis.runs.table import pass_table, pass_traces_table
from ersight.analysis.session.loaded import Session, account_of
from ersight.api.observe import observe
from ersight.api.sources import (
    CornersLike,
    Source,
    check_output,
    check_unused,
    opened,
    read_race,
    with_corners,
)
from ersight.arrays import columns_of
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.data.sources.reading import source_name
from ersight.errors import InputError
from ersight.physics.constants import Physics

log = logging.getLogger(__name__)


def passes(
    source: Source,
    *,
    physics: Physics | PathLike | None = None,
    corners: CornersLike = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return a row for each pass on the track, in order. Stops, spins and neutralised laps make none.

    Args:
        source: Anything that `observe` takes. An observation table has no traces, so its passes are "unseen".
        physics: Vehicle constants and rules, or a JSON file of those to override.
        corners: The circuit's numbered corners, as for `load`.
        out: A CSV file for the table.

    `gain_s` is the time gained from the last corner's exit at `from_m` to the pass at `at_m`, on the run to
    `turn`, and is the sum of the five parts after it.
    `cause` is the largest if it stands clear, or else "unclear" or "unseen".
    `motor_mj` is what the passer's motor gave beyond the other's, and `extra_mj` beyond its own usual. All of
    it is read with hindsight. `status` is "wet" on a wet track. `attrs["blind_spots"]` says in which laps,
    and for which cars, no pass could be seen.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
    check_unused(out, corners, physics)
    if isinstance(source := opened(source), Session):
        account = account_of(with_corners(source, corners), physics, hindsight=True)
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


def pass_traces(
    source: Source, *, physics: Physics | PathLike | None = None, corners: CornersLike = None
) -> pd.DataFrame:
    """Return both cars along the run to each pass that was seen. The arguments are those of `passes`.

    `number` is that of the pass in `passes`, and the passer's rows come first. Each has the `driver`, the
    `team`, `distance_m` (negative before the timing line), `speed_kmh`, `motor_kw` as in `power`, the car's
    `usual_kw` there, and whether both cars were `flat_out`. `attrs` has the `turns` and the track's
    `outline`.
    """
    if not isinstance(source := opened(source), Session):
        raise InputError(f"{source_name(source)} has no traces. Give the race itself.")
    return pass_traces_table(account_of(with_corners(source, corners), physics, hindsight=True))
