"""What gives a simulated car its orders: the advice, from the public feed or the truth, or a simple rule."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.rules import physics_for
from ersight.data.sectors import SECTORS
from ersight.measures.ledger.accounts import ledger_of
from ersight.measures.resampling import sectors_of
from ersight.measures.table import measure
from ersight.measures.traffic import road_gaps
from ersight.measures.view import session_view
from ersight.model.hmm import Model
from ersight.model.levels import LEVELS
from ersight.model.states import AVAILABLE, DERATE, HARVEST, HIGH, MEDIUM, SHAPE, SPENT
from ersight.physics.constants import Physics
from ersight.policy.advice.advise import advise_sectors
from ersight.policy.advice.rivals import Duels, duels_among, duels_of
from ersight.policy.duel.rules import ORDERS
from ersight.policy.store import Policy
from ersight.simulator.record import Record
from ersight.simulator.running import PitWall
from ersight.simulator.so_far import FeedSoFar
from ersight.simulator.strategy import Plan
from ersight.simulator.traffic import Queue
from ersight.simulator.truth import DERATE_S

FIRST_TIMED_SECTORS = 2
"""The feed cannot time a race's first sector, so advised cars cruise until the second has ended."""

PLAN_OF_ORDER = dict(zip(ORDERS, (Plan.PUSH, Plan.BANK, Plan.CRUISE), strict=True))

Sight = Callable[[Record, int], Duels]
"""Returns every car's duels so far, given the record and the sectors done."""


def always(plan: Plan, cars: Array) -> PitWall:
    """Return a pit wall that never changes its order."""
    return PitWall(cars, call=lambda _record, _sectors_done: np.full(len(cars), plan))


def from_the_feed(feed: FeedSoFar, model: Model) -> Sight:
    """Return the sight of a pit wall that has only the public feed."""

    def sight(record: Record, sectors_done: int) -> Duels:
        race = feed.race(record, sectors_done)
        physics = physics_for(race.event)
        view = session_view(sectors_of(race, physics), race.event, hindsight=False)
        return duels_of(pd.DataFrame(measure(view, ledger_of(view, physics), None, physics)), model)

    return sight


def from_the_truth(record: Record, sectors_done: int) -> Duels:
    """Return the duels as they would be if every charge and mode were known."""

    def rows(values: Array) -> Array:
        by_sector = np.broadcast_to(values, record.sectors.shape).reshape(-1, len(record.cars.number))
        return by_sector[:sectors_done].T.ravel()

    lap, sector, car = np.indices(record.sectors.shape)
    plan, low_mj = record.sectors["plan"], record.sustainable.above_low_mj[sector]
    known = {
        "driver_number": record.cars.number[car],
        "lap": lap + 1,
        "sector": sector + 1,
        "time": np.where(lap + sector > 0, record.at_lines("clock_s"), np.nan),
        "total_laps": np.array(len(record.laps)),
        "plan_low_mj": low_mj,
        "plan_high_mj": low_mj + Physics.store_mj - record.sustainable.swing_mj,
        "in_pit_lane": np.array(False),
        "trap": plan == Plan.BAIT,
    }
    columns = {name: rows(values) for name, values in known.items()}
    starved = record.by_sector("starved_s") >= DERATE_S
    mode = np.select([plan > Plan.PUSH, starved, plan == Plan.PUSH], [HARVEST, DERATE, HIGH], MEDIUM)
    belief, override = np.zeros((len(columns["lap"]), *SHAPE)), record.sectors["override"]
    belief[np.arange(len(belief)), rows(mode), rows(np.where(override, AVAILABLE, SPENT)), 0] = 1
    share = rows(record.at_lines("charge_mj")) / Physics.store_mj
    charge = np.column_stack([np.interp(share, LEVELS, level) for level in np.eye(len(LEVELS))])
    return duels_among(columns | road_gaps(columns), belief, charge)


class Adviser:
    """A pit wall's call: it gives the order that one of a policy's networks advises."""

    def __init__(self, policy: Policy, view: str, cars: Array, sight: Sight) -> None:
        self._policy = replace(policy, networks={"full": policy.networks[view]})
        self._blind, self._cars, self._sight = view == "no-belief", cars, sight

    def __call__(self, record: Record, sectors_done: int) -> Array:
        """Return each car's plan."""
        if sectors_done < FIRST_TIMED_SECTORS:
            return np.full(len(self._cars), Plan.CRUISE)
        duels, numbers = self._sight(record, sectors_done), record.cars.number[self._cars]
        duels = duels.take(
            np.isin(duels.columns["driver_number"], numbers) & np.isfinite(duels.columns["time"])
        )
        advice = advise_sectors(self._policy, duels, blind=self._blind)
        latest = dict(zip(duels.columns["driver_number"], advice["order"], strict=True))
        return np.array([PLAN_OF_ORDER[latest[number]] for number in numbers])


class GapRule(NamedTuple):
    """Burn when another car is near, and otherwise harvest. It knows no charge.

    The defaults come from a search on the simulator's open circuits. It burns through the last lap.
    """

    ahead_s: float = 0.0
    behind_s: float = 0.5

    def orders(self, cars: Array, record: Record, sectors_done: int) -> Array:
        """Return the plans of some cars."""
        if sectors_done < FIRST_TIMED_SECTORS:
            return np.full(len(cars), Plan.CRUISE)
        queue = Queue.at(record.at_lines("clock_s")[divmod(sectors_done - 1, SECTORS)])
        burns = (queue.ahead_s() < self.ahead_s) | (queue.behind_s() < self.behind_s)
        burns |= sectors_done // SECTORS == len(record.laps) - 1
        return np.where(burns[cars], Plan.PUSH, Plan.BANK)
