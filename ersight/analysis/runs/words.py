"""A pass in a sentence, and the words that it shares with a stretch of two laps."""

from collections.abc import Mapping

import numpy as np

from ersight.analysis.runs.explaining import (
    AS_USUAL,
    CLIPPED,
    SUPER_CLIPPED,
    UNUSUAL_MJ,
    Motors,
    Pass,
)
from ersight.analysis.runs.shares import CAUSES, UNCLEAR, Shares
from ersight.data.sectors import WET

SOURCES = {
    "exit": "a better exit from the corner",
    "air": "the tow and less drag",
    "engine": "a stronger engine",
    "motor": "the motor",
    "braking": "braking and the corner",
}
SMALL_SHARE = 0.15
"""A cause gave all of a gain only if the other parts that gained come to less than this share of it."""


def gained(who: str, turn: str, gain_s: float) -> str:
    """Return the start of a sentence on a gain."""
    return f"{who} gained {gain_s:.2f} s on the run to {turn}"


def mostly_from(shares: Shares, sources: Mapping[str, str] = SOURCES) -> str:
    """Return the rest of that sentence, given parts that favour whoever gained."""
    if shares.cause == UNCLEAR:
        return ", and no one cause stands clear"
    part, whole = shares.seconds[CAUSES.index(shares.cause)], shares.seconds.sum()
    if round(part, 2) < round(whole, 2):
        return f", {part:.2f} s of it from {sources[shares.cause]}"
    if np.maximum(shares.seconds, 0).sum() - part < SMALL_SHARE * whole:
        return f", all of it from {sources[shares.cause]}"
    return f". The largest part, {part:.2f} s, came from {sources[shares.cause]}"


def sentence(one: Pass) -> str:
    """Return how much time was gained where, and what from."""
    if one.why is None:
        place = f"It was on the run to {one.turn}. " * bool(one.turn)
        return f"{place}The traces do not show why, since {one.unseen_as}."
    shares, turn = one.why.shares, one.turn or f"{round(one.at_m, -1):,.0f} m"
    if round(shares.seconds.sum(), 2) <= 0:
        return f"The traces show no gain by {one.passer} on the run to {turn}, so they give no cause."
    start = gained(one.passer, turn, shares.seconds.sum())
    if one.status == WET:
        return f"{start}. The track was wet, so no cause is named."
    return f"{start}{mostly_from(shares)}{_of_the_motors(one, one.why.motors) * (shares.cause == 'motor')}."


def _of_the_motors(one: Pass, motors: Motors) -> str:
    """Return what each of the two motors did that was unusual."""
    if motors.story == AS_USUAL:
        return f": {one.passer} usually deploys more there than {one.passed}"
    other = {
        CLIPPED: f"stopped {motors.sooner_seconds:.0f} s sooner than usual",
        SUPER_CLIPPED: f"charged for {motors.super_clip_seconds:.0f} s longer than usual",
    }.get(motors.story, f"gave {motors.less_mj:.1f} MJ less than usual")
    halves = [f"{one.passer}'s gave {motors.extra_mj:.1f} MJ more than usual"] * int(
        motors.extra_mj >= UNUSUAL_MJ
    )
    halves += [f"{one.passed}'s {other}"] * int(motors.less_mj >= UNUSUAL_MJ)
    return f": {', and '.join(halves)}" if motors.story else ""
