"""Each pass with its cause, what the two motors did beside their usual, and what it cost."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ersight.analysis.laps.trace import DEPLOYING_KW, SUPER_CLIPPING_KW
from ersight.analysis.laps.track import metres_at
from ersight.analysis.laps.turns import turns_of
from ersight.analysis.runs.finding import Clocks, Crossing, find_crossings
from ersight.analysis.runs.runs import Runs
from ersight.analysis.runs.shares import LEAST_STEPS, UNCLEAR, UNSEEN, Shares, shares_of
from ersight.analysis.runs.stretch import Stretch
from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, Columns, column, only_if
from ersight.data.sectors import SECTORS, WET
from ersight.measures.grid import CELLS

NO_TRACES = "the source has no car data"
PASS_BACK_SECTORS = 3 * SECTORS
"""A pass back counts within this many sectors. A later one owes little to what the first pass cost."""
SPENT_MORE, SPENT_LESS, CLIPPED, SUPER_CLIPPED, AS_USUAL = (
    "spent more", "spent less", "clipped early", "super-clipped", "as usual"
)  # fmt: skip
UNUSUAL_MJ, UNUSUAL_SECONDS = 0.15, 1.0
"""Less than these beyond a car's usual on one run is within the ledger's error."""


class Motors(NamedTuple):
    """What the motors did while both cars were flat out."""

    lead_mj: float
    """The energy that the passer's motor gave beyond the other car's."""
    extra_mj: float
    less_mj: float
    """How much more than usual the passer's motor gave there, and how much less than usual the other's
    gave."""
    sooner_seconds: float
    super_clip_seconds: float
    """How much sooner than usual the other car stopped deploying, and how much longer it charged."""

    @property
    def story(self) -> str:
        """Return what was unusual: the passer `SPENT_MORE`, one of three things in the other, or nothing."""
        if np.isnan(self.extra_mj + self.less_mj):
            return ""
        if max(self.extra_mj, self.less_mj) < UNUSUAL_MJ:
            return AS_USUAL
        if self.extra_mj > self.less_mj:
            return SPENT_MORE
        if max(self.sooner_seconds, self.super_clip_seconds) < UNUSUAL_SECONDS:
            return SPENT_LESS
        return CLIPPED if self.sooner_seconds >= self.super_clip_seconds else SUPER_CLIPPED


class Explanation(NamedTuple):
    """What the traces show of the run to a pass."""

    from_m: float
    stretch: Stretch
    usual_kw: Array
    """Each car's motor there on its nearest laps; NaN if it has none."""
    shares: Shares
    motors: Motors


@dataclass(frozen=True, eq=False)
class Pass:
    """One car going past another on the track."""

    crossing: Crossing
    lap: int
    sector: int
    passer: str
    passed: str
    at_m: float
    """After the timing line; NaN without both traces."""
    why: Explanation | None
    status: str
    """That of the passer's sector, or "wet" if either car's was."""
    turn: str = ""
    """The corner that the run led to, if the place is known."""
    unseen_as: str = ""
    """Why it has no explanation."""
    lost_again_lap: int | None = None
    """When the other car passed back on the track."""
    behind_again_lap: int | None = None
    """When the other car was first ahead at a timing line again, which a stop or a spin can bring about
    too."""

    @property
    def cause(self) -> str:
        """Return one of `CAUSES`, "unclear" or "unseen"."""
        return self.why.shares.cause if self.why else UNSEEN


@once
def passes_of(account: Account) -> list[Pass]:
    """Return a session's passes, in order. Only a race has any."""
    return passes_in(account.view.rows_with_wet, Runs(account)) if account.event.is_race else []


def passes_in(rows: Columns, runs: Runs | None = None) -> list[Pass]:
    """Return the passes in a race's sectors, in order. Without a ledger all of them are unseen."""
    crossings = find_crossings(rows, runs.clocks if runs else Clocks.of_lines(rows))
    found = [_explained(crossing, rows, runs) for crossing in crossings]
    return [
        replace(
            one,
            lost_again_lap=_lost_again(one, found[place + 1 :], rows),
            behind_again_lap=_behind(one, rows),
        )
        for place, one in enumerate(found)
    ]


def _explained(crossing: Crossing, rows: Columns, runs: Runs | None) -> Pass:
    passer, statuses = crossing.passer, rows["status"][list(crossing[:2])] if "status" in rows else [""]
    one, other = (str(rows["driver"][row]) for row in crossing[:2])
    lap, sector, status = int(rows["lap"][passer]), int(rows["sector"][passer]), str(statuses[0])
    found = Pass(crossing, lap, sector, one, other, np.nan, None, WET if WET in statuses else status)
    if runs is None:
        return replace(found, unseen_as=NO_TRACES)
    at_m = float(metres_at(runs.account, CELLS * passer + min(crossing.cells_done, CELLS - 1e-6)))
    turns = turns_of(runs.account)
    if isinstance(stretch := runs.stretch_to(crossing), str):
        return replace(found, at_m=at_m, turn=turns.ending(at_m), unseen_as=stretch)
    shares = shares_of(stretch.run, stretch.uncertainty)
    # In the wet the tyres limit a car at any speed, and the wings and the motor follow other rules.
    shares = shares._replace(cause=UNCLEAR) if found.status == WET else shares
    usual_kw = np.array([runs.usual_motor_kw(own) for own in stretch.cells])
    from_m = float(metres_at(runs.account, stretch.cells[1, 0]))
    why = Explanation(from_m, stretch, usual_kw, shares, _motors(stretch, usual_kw))
    return replace(found, at_m=at_m, why=why, turn=turns.ending(at_m, stretch.run.step_m.sum()))


def _motors(stretch: Stretch, usual_kw: Array) -> Motors:
    """Return what the motors did. A run of a few steps at full throttle says nothing of their usual."""
    motor_kw, flat_out = stretch.motor_kw, stretch.run.flat_out
    seconds, given_mj = flat_out * stretch.seconds, stretch.given_mj(motor_kw)
    more_mj = only_if(flat_out.sum() >= LEAST_STEPS, stretch.given_mj(motor_kw - usual_kw))

    def longer_seconds(now: Array, usually: Array) -> float:
        return float(seconds[0] @ (1.0 * now - usually))

    return Motors(
        lead_mj=given_mj[1] - given_mj[0],
        extra_mj=more_mj[1],
        less_mj=-more_mj[0],
        sooner_seconds=-longer_seconds(motor_kw[0] > DEPLOYING_KW, usual_kw[0] > DEPLOYING_KW),
        super_clip_seconds=longer_seconds(motor_kw[0] < SUPER_CLIPPING_KW, usual_kw[0] < SUPER_CLIPPING_KW),
    )


def _lost_again(first: Pass, later: list[Pass], rows: Columns) -> int | None:
    """Return the lap on which the same car came back past, if it soon did."""
    cars = rows["driver_number"]
    for one in later:
        same = (
            cars[one.crossing.passer] == cars[first.crossing.passed]
            and cars[one.crossing.passed] == cars[first.crossing.passer]
        )
        if same and one.crossing.passed - first.crossing.passer <= PASS_BACK_SECTORS:
            return one.lap
    return None


def _behind(one: Pass, rows: Columns) -> int | None:
    """Return the first lap in which the other car crossed a line sooner again, if it soon did."""
    pair = np.array(one.crossing[:2])[:, None]
    later = np.minimum(pair + np.arange(1, PASS_BACK_SECTORS + 1), len(rows["lap"]) - 1)
    ends = only_if(rows["driver_number"][later] == rows["driver_number"][pair], column(rows, "time")[later])
    behind = (ends[0] > ends[1]) & np.equal(*(SECTORS * rows["lap"][later] + rows["sector"][later]))
    return int(rows["lap"][later[0, behind.argmax()]]) if behind.any() else None
