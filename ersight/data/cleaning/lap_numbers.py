"""Numbering laps by the clock, where the feed's counter missed a lap or counted one twice."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, columns_of, first_known
from ersight.data.cleaning.wording import which_laps
from ersight.data.race import LAP_KEYS, LINE_SPEEDS, RED_FLAG, SECTOR_ENDS, SECTOR_TIMES
from ersight.data.sectors import NEUTRAL_CODES, flagged, has_code
from ersight.errors import counted

SAME_MOMENT_SECONDS = 5.0
"""Two stamps of one crossing of the line differ by less. In real races they differ by under 0.5 s."""
LAP_TOLERANCE = 0.3
"""In laps. A standing start adds up to 0.2, so a stretch this near to a whole number of laps is one."""
STEADY_PACE = 0.15
"""Laps are counted from time only where the field's pace changed by less than this share."""
MOST_COUNTED_LAPS = 4
"""Over more laps, a slow car could lose a whole one to the field. Longer gaps go by its own pace."""
OWN_PACE_LAPS = 11
"""A car's own pace is the median of this many of its laps."""
NEUTRAL_PACE = 1.4
"""About how many times as long a lap takes under a safety car."""
STOP_SECONDS = 21.0
"""About what a pit stop costs."""
FIELD_CARS = 3
"""So many cars with a gap at one lap, and half of those running, show that the feed itself was down."""


def lap_spans(laps: pd.DataFrame) -> pd.DataFrame:
    """Return each lap's `start`, `end` and official `seconds`; NaN where its own row does not say."""
    time, lap_time, began = (laps[name].to_numpy(float) for name in ("Time", "LapTime", "LapStartTime"))
    seconds = first_known(lap_time, np.sum([laps[name].to_numpy(float) for name in SECTOR_TIMES], axis=0))
    end = first_known(first_known(time, laps[SECTOR_ENDS[-1]].to_numpy(float)), began + seconds)
    # FastF1's LapStartTime is the row before's Time, even across a lap that it missed.
    start = first_known(first_known(end - lap_time, began), end - seconds)
    return pd.DataFrame({"start": start, "end": end, "seconds": seconds}, index=laps.index)


def renumber(laps: pd.DataFrame, track_status: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return sorted laps with their numbers corrected, and notes on that and on what could not be."""
    spans = lap_spans(laps)
    placed = spans["start"].notna()
    errors = _counter_errors(laps[placed], spans[placed], track_status)
    lost = _lost_laps(laps[placed], spans[placed], track_status).where(errors == 0, 0)
    errors += lost.fillna(0).astype(int)
    unsure = laps.loc[lost.index[lost.isna()]]
    notes = []
    if len(unsure):
        notes.append(
            f"The clock shows a gap that the lap count does not, before {which_laps(unsure)}. "
            "How many laps it holds is not certain, so the later numbers may be too low."
        )
    if not errors.any():
        return laps, notes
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
    return mended.drop_duplicates(LAP_KEYS, ignore_index=True), [note, *notes]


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


def _lost_laps(laps: pd.DataFrame, spans: pd.DataFrame, track_status: pd.DataFrame) -> "pd.Series[float]":
    """Return how many laps lie between each row and the one that it is numbered after; NaN if in doubt."""
    car, number = laps["DriverNumber"], laps["LapNumber"]
    since, start = spans["end"].shift(), spans["start"]
    entered, left = laps["PitInTime"].shift().notna(), laps["PitOutTime"].notna()
    usual = spans["seconds"].dropna().median()
    gap = (car.diff() == 0) & (number.diff() == 1) & (start - since > usual / 2)
    # A car may wait for any time in the pit lane, or under a red flag.
    gap &= ~(entered & left)
    if gap.any():
        gap &= _seconds_under(track_status, frozenset({RED_FLAG}), since, start) == 0
    if not gap.any():
        return pd.Series(0.0, index=laps.index)

    racing = spans["seconds"].where(spans["seconds"] < (1 + STEADY_PACE) * usual)
    near = racing.groupby(car).rolling(OWN_PACE_LAPS, min_periods=1, center=True).median().droplevel(0)
    delay = _seconds_under(track_status, NEUTRAL_CODES, since, start) * (1 - 1 / NEUTRAL_PACE)
    stops = laps["Stint"].diff().clip(lower=0).fillna(0)
    own = ((start - since - delay - STOP_SECONDS * stops) / near.fillna(usual)).where(gap)
    cars = gap.groupby(number).transform("sum")
    shared = (cars >= FIELD_CARS) & (2 * cars >= gap.groupby(number).transform("size"))
    estimate = own.groupby(number).transform("median").where(shared, own.where(~entered))
    sure = ((estimate - estimate.round()).abs() < LAP_TOLERANCE) & ((own - estimate).abs() < 1)
    return estimate.round().clip(lower=0).where(sure).where(gap, 0.0)


def _seconds_under(
    track_status: pd.DataFrame, codes: frozenset[str], since: "pd.Series[float]", until: "pd.Series[float]"
) -> Array:
    """Return how much of each stretch of time ran under any of the status codes."""
    began = track_status["Time"].to_numpy(float)
    ended = np.append(began[1:], np.inf)[: len(began)]
    under = has_code(track_status["Status"], codes)
    first, last = since.to_numpy()[:, None], until.to_numpy()[:, None]
    seconds: Array = (np.minimum(last, ended[under]) - np.maximum(first, began[under])).clip(0).sum(axis=1)
    return seconds


def _usual_seconds(laps: pd.DataFrame, spans: pd.DataFrame, *moments: "pd.Series[float]") -> list[Array]:
    """Return the median time of the field's latest laps to start by each moment, or else of its first."""
    timed = spans[(spans["seconds"] > 0) & (laps["LapNumber"] > 1)].sort_values("start", kind="stable")
    if timed.empty:
        return [np.full(len(laps), np.nan) for _ in moments]
    window = max(laps["DriverNumber"].nunique(), 5)
    usual = timed["seconds"].rolling(window, min_periods=1).median().to_numpy()
    first = min(3, len(timed)) - 1
    return [usual[np.maximum(np.searchsorted(timed["start"], at, side="right") - 1, first)] for at in moments]
