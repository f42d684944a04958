"""Why one lap beat another: each stretch between two corners, with its time shared out as a pass's is."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.analysis.laps.choosing import listed_laps
from ersight.analysis.laps.lining_up import LinedUp, lined_up
from ersight.analysis.laps.track import line_of
from ersight.analysis.laps.turns import turns_of
from ersight.analysis.runs.shares import CAUSES, UNCLEAR, UNSEEN, Shares, shares_of
from ersight.analysis.runs.stretch import MOST_UNSEEN, Stretch, cells_of
from ersight.analysis.session.account import Account
from ersight.arrays import Array, first_known, present, ratio, running_integral, total
from ersight.data.sectors import SECTORS, WET
from ersight.measures.grid import CELLS, LAP_CELLS, running_total
from ersight.physics.units import KG_PER_TONNE

STEP_M = 25.0
AROUND_APEX_M = np.linspace(-90, 90, 13)
POWER_SD_KW = {"driver_number": 7.0, "team": 9.0, "event": 12.0}
"""How wrong the difference between two motors is all round a lap, by the first of these that the laps share.
What is wrong in both has cancelled, and within one car that is most of it."""
EDGE_SD_MJ = {False: 0.06, True: 0.09}
"""The further error of one stretch, from where its full throttle begins and ends; by whether it is at 1
Hz."""
RECOVERY_SD_MJ = 0.3
"""The further error of a difference between two laps' nets, from the recovery that the feed cannot show."""
SURE = 0.6
"""Less than for a pass, which tends to happen just when an error is large. All four were set on the open
circuits."""


class Energy(NamedTuple):
    """A difference in MJ, and the standard deviations of two parts of its error."""

    mj: float
    lasting_sd: float
    """This part is the same in every stretch, and the other is each one's own."""
    own_sd: float

    @property
    def sd(self) -> float:
        """Return the whole error's."""
        return float(np.hypot(self.lasting_sd, self.own_sd))


class Leg(NamedTuple):
    """One stretch of two laps. Its signs favour the first lap."""

    turn: str
    from_m: float
    to_m: float
    gain_s: float = np.nan
    """Unseen stretches share what the others leave over, by their length."""
    gain_sd_s: float = np.nan
    shares: Shares | None = None
    motor: Energy = Energy(np.nan, np.nan, np.nan)
    """What the first lap's motor gave beyond the second's, while both were flat out."""

    @property
    def cause(self) -> str:
        """Return one of `CAUSES`, "unclear" or "unseen"."""
        return self.shares.cause if self.shares else UNSEEN


@dataclass(frozen=True, eq=False)
class Versus:
    """Two laps, stretch by stretch."""

    laps: pd.DataFrame
    """Their rows of `listed_laps`."""
    legs: list[Leg]
    lighter_kg: float
    """How much less fuel the first lap carried."""

    @property
    def gap_s(self) -> float:
        """Return by how much the first lap was quicker."""
        return float(np.diff(self.laps["lap_seconds"])[0])

    @property
    def seen(self) -> list[Leg]:
        """Return the stretches that both laps show."""
        return [leg for leg in self.legs if leg.shares]

    @property
    def motor(self) -> Energy:
        """Return the sum over the stretches that were seen."""
        mj, lasting_sd, own_sd = np.reshape([leg.motor for leg in self.seen], (-1, 3)).T
        return Energy(mj.sum(), lasting_sd.sum(), float(np.linalg.norm(own_sd)))

    @property
    def net(self) -> Energy:
        """Return how much more the first lap took out of the store; NaN unless both were seen throughout."""
        more_mj = -np.diff(self.laps["net_mj"])[0] if len(self.seen) == len(self.legs) else np.nan
        return Energy(more_mj, self.motor.lasting_sd, np.hypot(self.motor.own_sd, RECOVERY_SD_MJ))

    @property
    def parts_s(self) -> Array:
        """Return `[CAUSES]`: the sum of each part over the stretches that were seen."""
        return np.reshape([leg.shares.seconds for leg in self.legs if leg.shares], (-1, len(CAUSES))).sum(
            axis=0
        )


class _Piece(NamedTuple):
    """One lap's part of a stretch."""

    edges: Array
    """Of its steps, in the ledger's cells."""
    seconds: float
    """Beyond some amount that is the same for every lap."""
    sd_seconds: Array
    """The error of its time at both ends."""


class Comparer:
    """Compares any two laps of an account, and lines each one up only once."""

    def __init__(self, account: Account) -> None:
        self.account, self.turns = account, turns_of(account)
        cuts_m = pairwise(first_known(self.turns.cuts_m, 0.0))
        self.edges_m = [np.linspace(first, last, int((last - first) / STEP_M) + 2) for first, last in cuts_m]
        self._pieces = cache(self._cut)

    def versus(self, laps: pd.DataFrame) -> Versus:
        """Return the comparison of two rows of `listed_laps`."""
        places, wet = laps["place"].tolist(), WET in laps["status"].tolist()
        shared = (sd for name, sd in POWER_SD_KW.items() if laps[name].iloc[0] == laps[name].iloc[1] != "")
        sd_kw = next(shared, POWER_SD_KW["event"])
        legs = [self._leg(places, k, sd_kw, wet=wet) for k in range(len(self.edges_m))]
        found = Versus(laps, legs, float(np.diff(self.account.physics.mass_on(laps["lap"].to_numpy()))[0]))
        left_s = found.gap_s - sum(leg.gain_s for leg in found.seen)
        unseen_m = {k: np.ptp(self.edges_m[k]) + 1 for k, leg in enumerate(legs) if leg.shares is None}
        for k, metres in unseen_m.items():
            legs[k] = legs[k]._replace(gain_s=left_s * metres / sum(unseen_m.values()))
        return found

    def seconds(self, place: int) -> list[float]:
        """Return a lap's time in each stretch, beyond an amount that all laps share; NaN if unseen."""
        return [piece.seconds if piece else np.nan for piece in self._pieces(place)]

    def _leg(self, places: list[int], k: int, sd_kw: float, *, wet: bool) -> Leg:
        leg = Leg(self.turns.names[k], *self.turns.cuts_m[k : k + 2])
        first, second = (self._pieces(place)[k] for place in places)
        if first is None or second is None:
            return leg
        gain_s, sd_s = second.seconds - first.seconds, np.hypot(first.sd_seconds, second.sd_seconds)
        # The lap that gained is second, as a passer is. So swapping the laps changes nothing but signs.
        sign = 1 if (gain_s, places[0]) >= (0, places[1]) else -1
        stretch = self._stretch(places[::-sign], k)
        uncertainty = stretch.uncertainty._replace(ends_sd_s=tuple(sd_s), engine_sd_kw=sd_kw, sure=SURE)
        shares, motor = shares_of(stretch.run, uncertainty, abs(gain_s)), _energy(stretch, sd_kw)
        shares = shares._replace(seconds=sign * shares.seconds, cause=UNCLEAR if wet else shares.cause)
        return Leg(*leg[:3], gain_s, np.hypot(*sd_s), shares, motor._replace(mj=sign * motor.mj))

    def _stretch(self, places: list[int], k: int) -> Stretch:
        """Return a stretch. After the line or a flat-out corner, those since the last lift lead into it."""

        def edges(at: int) -> list[Array]:
            pieces = [self._piece(place, at) for place in places]
            return [piece.edges for piece in pieces if piece]

        def follows_a_lift(at: int) -> bool:
            return at % len(self.edges_m) > 0 and not self.turns.each[at % len(self.edges_m) - 1].flat_out

        first = k
        while first > 1 - len(self.edges_m) and not follows_a_lift(first) and len(edges(first - 1)) == 2:
            first -= 1
        parts = [np.array(edges(at)) for at in range(first, k + 1)]
        joined, cells = np.hstack([parts[0], *(later[:, 1:] for later in parts[1:])]), cells_of(self.account)
        flat_out = cells.short_of_power(((joined[:, 1:] + joined[:, :-1]) / 2).astype(int))
        step_m = np.concatenate([np.diff(self.edges_m[at]) for at in range(first, k + 1)])
        stretch = cells.stretch(joined, step_m, flat_out, from_corner=follows_a_lift(first))
        return stretch._replace(run=stretch.run._replace(lead_in=len(step_m) + 1 - len(self.edges_m[k])))

    def _piece(self, place: int, k: int) -> _Piece | None:
        """Return a lap's piece. One before its first is of the lap before, if the session has that."""
        follows = (
            self.account.view.timed
            and place
            and np.diff(self.account.view.rows["lap"][::SECTORS][place - 1 : place + 1]) == 1
        )
        return self._pieces(place)[k] if k >= 0 else self._pieces(place - 1)[k] if follows else None

    def _cut(self, place: int) -> list[_Piece | None]:
        """Return a lap's pieces, with None for each that was not seen."""
        if listed_laps(self.account)["lack"][place]:
            return [None] * len(self.edges_m)
        line, own = lined_up(self.account, place), SECTORS * place + np.arange(SECTORS)
        entered = self.account.view.rows["start"][own, None] + running_total(
            self.account.ledger.driving.seconds[own]
        )
        entered = np.maximum.accumulate(np.append(entered[:, :CELLS], entered[-1, -1]))
        cells = LAP_CELLS * place + np.arange(LAP_CELLS + 1) * (1 - 1e-9)
        at_cuts, sd_seconds = self._at_cuts(line)
        seconds = np.diff(at_cuts)
        return [
            _Piece(np.interp(line.clock_at(edges_m), entered, cells), seconds[k], sd_seconds[k : k + 2])
            if present(seconds[k]) and 1 - line.seen_at(edges_m).mean() <= MOST_UNSEEN
            else None
            for k, edges_m in enumerate(self.edges_m)
        ]

    def _at_cuts(self, line: LinedUp) -> Array:
        """Return `[2, cuts]`: how far a lap was behind the field's usual at each cut, and its error.

        An error in the place costs most time at the apex itself, so it is read around there, more where
        faster.
        """
        usual, around_m = line_of(self.account), self.turns.cuts_m[1:-1, None] + AROUND_APEX_M
        usual_s = np.interp(around_m, usual.metres, running_integral(usual.metres, 1 / usual.speed_ms))
        found = np.array([line.seconds_at(around_m) - usual_s, line.sd_seconds_at(around_m)])
        weight = np.interp(around_m, usual.metres, usual.speed_ms) ** 2 * present(found[0])
        at_apexes = ratio(total(weight * found), weight.sum(axis=1) * (present(found[0]).mean(axis=1) > 0.5))
        return np.column_stack([[0, 0], at_apexes, [line.lap_seconds, 0]])


def _energy(stretch: Stretch, sd_kw: float) -> Energy:
    """Return how much more the second car's motor gave."""
    run, uncertainty = stretch.run, stretch.uncertainty
    drag_kw = run.drag_kg_per_m * run.speed_ms**3 / KG_PER_TONNE
    air_sd_mj = np.linalg.norm(stretch.given_mj(uncertainty.drag.reshape(-1, *drag_kw.shape) * drag_kw))
    lasting_sd_mj = stretch.given_mj(np.array(sd_kw)).mean()
    return Energy(
        np.diff(stretch.given_mj(stretch.motor_kw))[0],
        lasting_sd_mj,
        np.hypot(air_sd_mj, EDGE_SD_MJ[uncertainty.coarse] * (lasting_sd_mj > 0)),
    )
