"""Ways to drive a duel: the paper's baselines, the networks and the exact planners."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.policy.arena import Arena
from ersight.policy.charge_duel import planner as charge_planner
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import MODE_OF_REPLY, ChargeDynamics
from ersight.policy.charge_duel.lookout import BELIEF_MJ
from ersight.policy.charge_duel.rules import CHARGES_MJ, FEIGN
from ersight.policy.duel.batch import Duel, watches
from ersight.policy.duel.dynamics import FIRST_PLAN
from ersight.policy.duel.planner import Solution, solve
from ersight.policy.duel.rules import BURN
from ersight.policy.network import Network


class Driver(NamedTuple):
    """A policy in the duel."""

    burns: Callable[[Any], Array]
    """Returns in which of some `Races` it burns now. A planner takes only its own duel's."""
    watches: bool = False
    """Whether it needs telemetry."""


RULES_OF_THUMB = {
    "threshold": Driver(lambda duel: duel.can_attack),
    "observable": Driver(lambda duel: duel.can_attack & (duel.rival_dv_trap < 0), True),
    "burn": Driver(lambda duel: np.full(duel.races, True)),
    "harvest": Driver(lambda duel: np.full(duel.races, False)),
}


def greedy(network: Network, view: str) -> Driver:
    """Return the driver that takes a network's better action, shown one of `VIEWS`."""
    return Driver(lambda duel: network(duel.inputs(view)).argmax(axis=1) == BURN, watches(view))


def planners_of(arena: Arena) -> dict[str, Driver]:
    """Return `optimal` and `qmdp`, after solving the duel."""
    if isinstance(arena, ChargeDynamics):
        return charge_planners(charge_planner.solve(arena))
    return planners(solve(arena))


def planners(solution: Solution) -> dict[str, Driver]:
    """Return `optimal`, which knows the rival's state and plan, and `qmdp`, which has only the belief."""
    # The belief says nothing of the profile, so each counts alike, with no trap sprung yet.
    any_profile = solution.advantage[:, FIRST_PLAN].mean(axis=1)

    def own(duel: Duel) -> tuple[Array, ...]:
        return duel.ahead, duel.behind, duel.own_mode, duel.own_override

    def optimal(duel: Duel) -> Array:
        return solution.advantage[duel.step][duel.plan, *own(duel), *duel.rival] > 0

    def qmdp(duel: Duel) -> Array:
        return np.einsum("rmot,rmot->r", any_profile[duel.step][own(duel)], duel.lookout.belief) > 0

    return {"qmdp": Driver(qmdp, True), "optimal": Driver(optimal)}


def charge_planners(solution: Solution) -> dict[str, Driver]:
    """Return `planners` for the duel with stores. Here `qmdp` has only a belief of its own charge too."""
    on_grid = np.array([np.interp(BELIEF_MJ, CHARGES_MJ, level) for level in np.eye(len(CHARGES_MJ))])
    # The filter knows nothing of feints: to it, a derate is a burn that ran dry.
    reply_of_mode = np.argsort(MODE_OF_REPLY)
    reply_of_mode[reply_of_mode == FEIGN] = BURN

    def optimal(duel: ChargeDuel) -> Array:
        return solution.advantage[duel.step][duel.profile, duel.rival.last, *duel.state] > 0

    def qmdp(duel: ChargeDuel) -> Array:
        by_mode = on_grid.T @ solution.advantage[duel.step].mean(axis=0)[reply_of_mode] @ on_grid
        leads = by_mode[:, duel.ahead, duel.behind, duel.overtake]
        own = duel.own.belief.sum(axis=2)
        return np.einsum("mroc,ro,rcm->r", leads, own, duel.rival.belief, optimize=True) > 0

    return {"qmdp": Driver(qmdp, True), "optimal": Driver(optimal)}
