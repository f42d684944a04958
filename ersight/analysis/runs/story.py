"""Two laps in words: a sentence for each stretch, and a few for the whole lap."""

from collections.abc import Iterator, Sequence

import numpy as np

from ersight.analysis.runs.shares import AIR, BRAKING, CAUSES, ENGINE, EXIT, LEAST_GAIN_S, MOTOR
from ersight.analysis.runs.versus import Energy, Leg, Versus
from ersight.analysis.runs.words import SOURCES, gained, mostly_from
from ersight.analysis.wording import SDS_IN_90, STATUS_WORDS, lap_time, listed
from ersight.data.sectors import WET

LIGHTER_KG = 5.0
"""A smaller difference in fuel is not worth a word."""
MOST_TOLD = 2
"""Of the quicker lap's gains. The slower lap has one."""


def leg_text(versus: Versus, leg: Leg) -> str:
    """Return who gained on a stretch, and from what."""
    if leg.shares is None:
        return f"The run to {leg.turn} is unseen."
    if abs(leg.gain_s) < LEAST_GAIN_S:
        return f"They were about level on the run to {leg.turn}."
    sign = 1 if leg.gain_s > 0 else -1
    who, other = versus.laps["label"].to_numpy()[::sign]
    sources = dict(SOURCES)
    if sign * versus.lighter_kg > LIGHTER_KG:
        sources["engine"] = (
            "less fuel" if versus.laps["driver"].nunique() == 1 else "the engine and less fuel"
        )
    text = gained(who, leg.turn, abs(leg.gain_s))
    text += mostly_from(leg.shares._replace(seconds=sign * leg.shares.seconds), sources)
    if leg.cause == CAUSES[MOTOR]:
        more = sign * leg.motor.mj > leg.motor.sd
        text += (
            f", which gave {abs(leg.motor.mj):.1f} MJ more than {other}'s"
            if more
            else ", which pushed sooner"
        )
    return f"{text}."


def story(versus: Versus) -> list[str]:
    """Return what a journalist would ask: by how much, where, whether energy won it, and what is unknown."""
    sign = 1 if versus.gap_s >= 0 else -1
    (winner, loser), times = (versus.laps[name].to_numpy()[::sign] for name in ("label", "lap_seconds"))
    verb = f"beat {loser} by {abs(versus.gap_s):.3f} s" if versus.gap_s else f"and {loser} were level"
    lines = [f"{winner} {verb}: {lap_time(times[0])} against {lap_time(times[1])}."]
    clear = [leg for leg in versus.seen if abs(leg.gain_s) >= max(LEAST_GAIN_S, leg.gain_sd_s)]
    clear.sort(key=lambda leg: -abs(leg.gain_s))
    won, lost = ([leg for leg in clear if side * sign * leg.gain_s > 0] for side in (1, -1))
    # After the largest gain, one that has a cause says more than one that has none.
    won[1:] = sorted(won[1:], key=lambda leg: leg.cause not in CAUSES)
    lines += [leg_text(versus, leg) for leg in (*won[:MOST_TOLD], *lost[:1])]
    if versus.seen and not clear:
        lines.append("No one stretch made a clear difference.")
    if versus.seen and WET not in versus.laps["status"].tolist():
        lines += _whole_lap(versus, sign, winner, loser)
    return [*lines, *_doubts(versus, winner, loser, sign), *versus.laps.attrs["cautions"]]


def motor_interval_s(versus: Versus) -> tuple[float, float]:
    """Return the 90% interval of the time that the first lap gained by its motor."""
    errors_s = np.array([leg.shares.errors_s for leg in versus.legs if leg.shares]).reshape(-1, len(CAUSES))
    # The engine's error is the same in every stretch, and the others are each one's own.
    sd_s = np.linalg.norm([errors_s[:, ENGINE].sum(), *errors_s[:, [EXIT, AIR, BRAKING]].ravel()])
    return versus.parts_s[MOTOR] - SDS_IN_90 * sd_s, versus.parts_s[MOTOR] + SDS_IN_90 * sd_s


def _whole_lap(versus: Versus, sign: int, winner: str, loser: str) -> Iterator[str]:
    parts_s, whole = sign * versus.parts_s, len(versus.seen) == len(versus.legs)
    groups = {
        "in the corners": parts_s[EXIT] + parts_s[BRAKING],
        "by the motor": parts_s[MOTOR],
        "by the engine and the air": parts_s[ENGINE] + parts_s[AIR],
    }
    said = [f"{'gained' if part >= 0 else 'lost'} {abs(part):.2f} s {how}" for how, part in groups.items()]
    yield f"{'Over the lap' if whole else 'Where both were seen'}, {winner} {listed(said)}."
    low_s, high_s = sorted(sign * end for end in motor_interval_s(versus))
    verdict = f"Energy helped {winner}" if low_s > 0 else f"Energy helped {loser}" if high_s < 0 else ""
    interval = f"the motor's part is estimated at {low_s:+.2f} to {high_s:+.2f} s"
    yield f"{verdict or 'The data cannot say that energy decided it'}: {interval}."
    more, within = _more(versus.motor, sign), _within(versus.motor, sign)
    yield f"Flat out, {winner}'s motor gave {more} than {loser}'s{within}."


def _more(energy: Energy, sign: int) -> str:
    return f"{abs(energy.mj):.1f} MJ {'more' if sign * energy.mj >= 0 else 'less'}"


def _within(energy: Energy, sign: int) -> str:
    low, high = (sign * energy.mj + side * SDS_IN_90 * energy.sd for side in (-1, 1))
    return f" (90% interval {low:+z.1f} to {high:+z.1f})"


def _doubts(versus: Versus, winner: str, loser: str, sign: int) -> Iterator[str]:
    laps: Sequence[tuple[str, str, str]] = versus.laps[["label", "status", "lack"]].to_numpy().tolist()
    for label, status, lack in laps:
        if lack:
            yield f"Nothing is known of where {label} gained or lost, since {lack}."
        elif status in STATUS_WORDS:
            yield f"Take care: {label} is marked as {STATUS_WORDS[status]}."
    if versus.seen and (unseen := [leg for leg in versus.legs if leg.shares is None]):
        left_s = sign * sum(leg.gain_s for leg in unseen)
        runs = f"{'runs' if len(unseen) > 1 else 'run'} to {listed([leg.turn for leg in unseen])}"
        who = winner if left_s >= 0 else loser
        yield f"The feed does not show the {runs}, where {who} gained {abs(left_s):.2f} s in all."


def net_text(versus: Versus) -> str:
    """Return how much more the first lap took out of the battery; "" unless both were seen throughout."""
    (first, second), net = versus.laps["label"], versus.net
    return f"{first} took {_more(net, 1)} out of the battery than {second}{_within(net, 1)}." * bool(
        net.mj == net.mj
    )
