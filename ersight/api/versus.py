"""`versus` and `lap_traces`: why one lap beat another, and laps on one scale of distance."""

from collections.abc import Sequence

import pandas as pd

from ersight.analysis.laps.choosing import listed_laps, pick
from ersight.analysis.laps.comparison import comparison_of, traces_table
from ersight.analysis.runs.table import versus_table
from ersight.analysis.runs.versus import Comparer
from ersight.analysis.session.account import Account
from ersight.analysis.session.loaded import account_of
from ersight.api.sources import CornersLike, LapSource, check_output, check_unused, session_of, with_corners
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.errors import InputError
from ersight.model.store import load_model
from ersight.physics.constants import Physics

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def versus(
    source: LapSource,
    first: str | int,
    second: str | int,
    *,
    event: str | None = None,
    session: str | None = None,
    corners: CornersLike = None,
    physics: Physics | PathLike | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return a row for each stretch between two corners, with who gained there and why.

    Args:
        source: Anything that `load` takes, or what it returned. So are `event`, `session`, `corners` and
            `physics`.
        first, second: Each is a driver, for their fastest lap, or a lap such as "ANT lap 12".
        out: A CSV file for the table, or a PNG, SVG or PDF file for a picture.

    A stretch runs `from_m` to `to_m`, and is named by the `turn` that ends it. `gain_s` is the time that the
    first lap gained, and is the sum of the five parts after it, as in `passes`. `motor_mj` is what its motor
    gave beyond the other's while both were flat out, with the error `motor_sd_mj`. Stretches whose `cause`
    is "unseen" share what the others leave over, so the gains always sum to the gap in lap time.

    `attrs["story"]` has the lap in a few sentences. `attrs` also has the whole lap's `gap_s`, the interval
    `motor_low_s` to `motor_high_s` of the motor's part, and the differences `motor_mj` and `net_mj` with
    their `motor_sd_mj` and `net_sd_mj`.
    """
    picture = (
        out is not None and check_output(source, out, *CSV_SUFFIXES, *PICTURE_SUFFIXES) in PICTURE_SUFFIXES
    )
    check_unused(out, corners, physics)
    account = account_of(with_corners(session_of(source, event, session), corners), physics, hindsight=True)
    listed = listed_laps(account)
    laps = listed.loc[pick(listed, [first, second])]
    for label, lack in laps.loc[laps["lap_seconds"].isna(), ["label", "lack"]].to_numpy():
        raise InputError(f"{label} has no lap time to compare, since {lack}. Choose another lap.")
    comparer = Comparer(account)
    table = versus_table(comparer.versus(laps), comparer.turns)
    if out is not None and picture:
        from ersight.pages.pictures.canvas import save
        from ersight.pages.pictures.laps import two_laps

        save(two_laps(table, _traces(account, laps)), out)
    elif out is not None:
        write_csv(table, out)
    return table


def lap_traces(
    source: LapSource,
    laps: Sequence[str | int] = (),
    *,
    event: str | None = None,
    session: str | None = None,
    corners: CornersLike = None,
    physics: Physics | PathLike | None = None,
) -> pd.DataFrame:
    """Return some laps at the same 500 places, lined up as `versus` lines them up.

    The laps are named as for `versus`, and by default are the two fastest drivers'. Each row has the lap's
    `label`, `driver`, `team` and `lap`; the place's `distance_m`, the `turn` ahead of it and the usual line's
    `x_m` and `y_m`; and the `seconds` since the lap began, `speed_kmh`, `motor_kw` and `phase`. These last
    are empty in a hole.
    """
    account = account_of(with_corners(session_of(source, event, session), corners), physics, hindsight=True)
    listed = listed_laps(account)
    return _traces(account, listed.loc[pick(listed, [laps] if isinstance(laps, str | int) else laps)])


def _traces(account: Account, laps: pd.DataFrame) -> pd.DataFrame:
    # These tables have no charge, so the model that needs no filter will do.
    return traces_table(comparison_of(account, load_model("paper"), laps["place"].unique().tolist()))
