"""`passes`: every pass on the track, and why it happened."""

import logging

import pandas as pd

from ersight.analysis.runs.explaining import Pass, passes_in
from ersight.analysis.runs.runs import TracedRace
from ersight.analysis.runs.table import pass_table
from ersight.api.observe import observe
from ersight.arrays import columns_of
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.data.race import Race
from ersight.data.rules import physics_for
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source, is_table, read_race, source_name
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
    it is read with hindsight.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
    if is_table(source):
        observed = observe(source, physics=physics)
        if "time" not in observed or observed["time"].isna().all():
            raise InputError(
                f"{source_name(source)} has no times, so the cars have no order. Give the race itself."
            )
        found, attrs = passes_in(columns_of(observed), None), observed.attrs
    else:
        race = read_race(source)
        found, attrs = _race_passes(race, physics), {"title": race.event.title, "notes": list(race.notes)}
    table = pass_table(found)
    table.attrs = {name: attrs[name] for name in ("title", "notes")}
    if out is not None:
        write_csv(table, out)
    return table


def _race_passes(race: Race, physics: Physics | PathLike | None) -> list[Pass]:
    """Return a race's passes, read with hindsight."""
    if not race.event.is_race:
        log.warning("Cars do not race each other in %s, so it has no passes.", race.event.session)
        return []
    traced = TracedRace.of(race, physics_for(race.event, physics), hindsight=True)
    return passes_in(traced.view.rows, traced)
