"""Asking for car data and positions, which the service refuses to give in bulk."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.data.sources.clocks import HOUR
from ersight.data.sources.openf1.client import TooLargeError
from ersight.data.sources.openf1.convert import RUN_OUT_SECONDS, RUN_UP_SECONDS
from ersight.data.sources.openf1.race_control import lights_out

SHORTEST_SECONDS = 10.0
"""If even this little is refused, size is not the reason."""
MARGIN_SECONDS = 5.0
"""The first and last samples need a position on either side."""
FARTHEST_SECONDS = 12 * HOUR
"""A lap that starts this far from the middle one has a wrong date."""


class Span(NamedTuple):
    """A stretch of time, in seconds since 1970."""

    since: float
    until: float


def sampled_span(tables: Mapping[str, pd.DataFrame]) -> Span | None:
    """Return the time whose samples a race keeps, from its laps and messages; None if no lap has a date."""
    starts = tables["laps"]["date_start"].dropna()
    if starts.empty:
        return None
    middle = starts.quantile(0.5, interpolation="lower")
    moments = np.append(starts, lights_out(tables["race_control"]))
    moments = moments[abs(moments - middle) < FARTHEST_SECONDS]
    return Span(
        moments.min() - RUN_UP_SECONDS - MARGIN_SECONDS, moments.max() + RUN_OUT_SECONDS + MARGIN_SECONDS
    )


def samples_in(span: Span, table: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """Return a table's rows within a span, which is halved for as long as it is refused as too large.

    `table` takes the service's filters as keywords.
    """
    since, until = (datetime.fromtimestamp(moment, UTC) for moment in span)
    try:
        return table(**{"date>": since, "date<=": until})
    except TooLargeError:
        if span.until - span.since < SHORTEST_SECONDS:
            raise
    return samples_by_halves(span, table)


def samples_by_halves(span: Span, table: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """Return what `samples_in` does, for a span that is known to be too large."""
    middle = (span.since + span.until) / 2
    halves = (Span(span.since, middle), Span(middle, span.until))
    return pd.concat([samples_in(half, table) for half in halves], ignore_index=True)
