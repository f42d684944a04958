"""Figures in words, as every answer gives them."""

from collections.abc import Sequence

SDS_IN_90 = 1.645
"""A normal 90% interval reaches this many standard deviations each way."""
STATUS_WORDS = {
    "pit": "a pit lap",
    "neutralised": "a safety-car lap",
    "start": "the race's start",
    "invalid": "not a full lap at speed",
    "deleted": "a deleted time",
    "wet": "a wet lap",
}
"""Each status of a lap that was not at racing speed."""


def percent(probability: float) -> str:
    """Return a probability in whole per cent. Rounding must not turn an estimate into a certainty."""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def pace(seconds: float) -> str:
    """Return a change of lap time in words."""
    return f"{abs(seconds):.2f} s {'quicker' if seconds < 0 else 'slower'}"


def lap_time(seconds: float) -> str:
    """Return "1:44.361"."""
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes:.0f}:{rest:06.3f}"


def listed(items: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
