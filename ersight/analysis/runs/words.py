"""A pass in a sentence."""

from ersight.analysis.runs.explaining import (
    AS_USUAL,
    CLIPPED,
    SPENT_LESS,
    SPENT_MORE,
    SUPER_CLIPPED,
    Explanation,
    Pass,
)
from ersight.analysis.runs.shares import CAUSES, UNCLEAR
from ersight.data.sectors import WET

SOURCES = {
    "exit": "a better exit from the corner",
    "air": "the tow and less drag",
    "engine": "a stronger engine",
    "motor": "the motor",
    "braking": "braking and the corner",
}


def sentence(one: Pass) -> str:
    """Return how much time was gained where, and what from."""
    if one.why is None:
        return "The cars' traces do not show the run to it."
    seconds, cause = one.why.shares
    run = f"the run to {round(one.at_m, -1):,.0f} m"
    if round(seconds.sum(), 2) <= 0:
        return f"The traces show no gain by {one.passer} on {run}, so they give no cause."
    gained = f"{one.passer} gained {_seconds(seconds.sum())} on {run}"
    if one.status == WET:
        return f"{gained}. The track was wet, so no cause is named."
    if cause == UNCLEAR:
        return f"{gained}, and no one cause stands clear."
    part = seconds[CAUSES.index(cause)]
    share = f"{_seconds(part)} of it" if round(part, 2) < round(seconds.sum(), 2) else "all of it"
    return (
        f"{gained}, {share} from {SOURCES[cause]}{_of_the_motors(one, one.why) if cause == 'motor' else ''}."
    )


def _of_the_motors(one: Pass, why: Explanation) -> str:
    motors = why.motors
    return {
        SPENT_MORE: f": {one.passer}'s gave {motors.extra_mj:.1f} MJ more than usual",
        SPENT_LESS: f": {one.passed}'s gave {motors.less_mj:.1f} MJ less than usual",
        CLIPPED: f": {one.passed}'s stopped {motors.sooner_seconds:.0f} s sooner than usual",
        SUPER_CLIPPED: f": {one.passed}'s charged for {motors.super_clip_seconds:.0f} s longer than usual",
        AS_USUAL: f": {one.passer} usually deploys more there than {one.passed}",
    }.get(motors.story, "")


def _seconds(seconds: float) -> str:
    return f"{seconds:.2f} s"
