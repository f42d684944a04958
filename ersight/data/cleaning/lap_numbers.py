"""Numbering laps by the clock, where the feed's counter missed a lap or counted one twice."""

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, columns_of, first_known
from ersight.data.errors import counted
from ersight.data.race import LAP_KEYS, LINE_SPEEDS, SECTOR_ENDS, SECTOR_TIMES
from ersight.data.sectors import NEUTRAL_CODES, flagged

SAME_MOMENT_SECONDS = 5.0
"""Two stamps of one crossing of the line differ by less. In real races they differ by under 0.5 s."""
LAP_TOLERANCE = 0.3
"""In laps. A standing start adds up to 0.2, so a stretch this near to a whole number of laps is one."""
STEADY_PACE = 0.15
"""Laps are counted from time only where the field's pace changed by less than this share."""
MOST_COUNTED_LAPS = 4
"""Over more, a slow car's own pace could add up to a lap."""


def lap_spans(laps: pd.DataFrame) -> pd.DataFrame:
    """Return each lap's `start`, `end` and official `seconds`; NaN where its own row does not say."""
    time, lap_time, began = (laps[name].to_numpy(float) for name in ("Time", "LapTime", "LapStartTime"))
    seconds = first_known(lap_time, np.sum([laps[name].to_numpy(float) for name in SECTOR_TIMES], axis=0))
    end = first_known(first_known(time, laps[SECTOR_ENDS[-1]].to_numpy(float)), began + seconds)
    # FastF1's LapStartTime is the row before's Time, even across a lap that it missed.
    start = first_known(first_known(end - lap_time, began), end - seconds)
    return pd.DataFrame({"start": start, "end": end, "seconds": seconds}, index=laps.index)


def renumber(laps: pd.DataFrame, track_status: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return sorted laps with their numbers corrected, and a note if any was."""
    spans = lap_spans(laps)
    placed = spans["start"].notna()
    errors = _counter_errors(laps[placed], spans[placed], track_status)
    if not errors.any():
        return laps, []
    error = errors.reindex(laps.index, fill_value=0)
    shift = error.groupby(laps["DriverNumber"]).cumsum()
    # An age that went up in step with the counter missed what the counter missed.
    in_step = (laps["TyreLife"].diff() == laps["LapNumber"].diff()) & (laps["DriverNumber"].diff() == 0)
    mended = laps.assign(
        LapNumber=laps["LapNumber"] + shift,
        TyreLife=laps["TyreLife"] + (error * in_step).groupby((~in_step).cumsum()).cumsum(),
    )
    # A row that stayed open for several laps holds times from any of them.
    merged = (error.shift(-1) > 0) & spans["end"].isna()
    mended.loc[merged, [*SECTOR_TIMES, *SECTOR_ENDS, *LINE_SPEEDS]] = np.nan
    mended = mended.assign(unplaced=~placed).sort_values([*LAP_KEYS, "unplaced"]).drop(columns="unplaced")
    cars = laps.loc[error != 0, "DriverNumber"].unique()
    who = f"car {cars[0]}" if len(cars) == 1 else f"{len(cars)} cars"
    note = (
        f"The times renumbered {counted((shift != 0).sum(), 'lap')} of {who}: the feed's lap count "
        f"first goes wrong at its lap {laps.loc[error != 0, 'LapNumber'].min()}."
    )
    return mended.drop_duplicates(LAP_KEYS, ignore_index=True), [note]


def _counter_errors(laps: pd.DataFrame, spans: pd.DataFrame, track_status: pd.DataFrame) -> "pd.Series[int]":
    """Return how many more laps the clock shows since each row's predecessor than the counter does."""
    counted = laps.groupby("DriverNumber")["LapNumber"].diff()
    before, start = spans.shift(), spans["start"]
    since = before["end"].fillna(before["start"])
    usual, usual_before = _usual_seconds(laps, spans, start, since)
    elapsed = (start - since) / usual + before["end"].notna()
    whole = elapsed.round()

    pitted = laps["PitInTime"].shift().notna() | laps["PitOutTime"].notna()
    pitted |= laps["PitOutTime"].shift().notna() & before["end"].isna()
    codes = (laps["TrackStatus"].shift(fill_value="") + laps["TrackStatus"]).to_numpy()
    stretch = before["start"].to_numpy()[:, None], start.to_numpy()[:, None]
    neutralised = flagged(codes, columns_of(track_status), *stretch, NEUTRAL_CODES)[:, 0]
    at_speed = ~pitted & ~neutralised & (np.abs(usual / usual_before - 1) < STEADY_PACE)
    countable = at_speed & ((elapsed - whole).abs() < LAP_TOLERANCE) & whole.between(1, MOST_COUNTED_LAPS)
    adjoining = (start - before["end"]).abs() < SAME_MOMENT_SECONDS
    # Beside a row that lasts for two laps, a number that the counter skips may be right.
    long = (spans["end"] - start) / usual > 2 - LAP_TOLERANCE
    # Laps that are absent after a finished one may have been filtered out for being slow.
    countable &= ~((counted > 1) & (whole > counted) & before["end"].notna())
    sure = (countable | adjoining) & ~((whole < counted) & (long | long.shift(fill_value=False)))
    return (whole - counted).where(sure).fillna(0).astype(int)


def _usual_seconds(laps: pd.DataFrame, spans: pd.DataFrame, *moments: "pd.Series[float]") -> list[Array]:
    """Return the median time of the field's latest laps to start by each moment, or else of its first."""
    timed = spans[(spans["seconds"] > 0) & (laps["LapNumber"] > 1)].sort_values("start", kind="stable")
    if timed.empty:
        return [np.full(len(laps), np.nan) for _ in moments]
    window = max(laps["DriverNumber"].nunique(), 5)
    usual = timed["seconds"].rolling(window, min_periods=1).median().to_numpy()
    first = min(3, len(timed)) - 1
    return [usual[np.maximum(np.searchsorted(timed["start"], at, side="right") - 1, first)] for at in moments]
