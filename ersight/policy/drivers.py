"""Ways to drive a duel: the paper's baselines, the networks and the exact planners."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.policy.arena import Arena, actions_in
from ersight.policy.charge_duel import planner as charge_planner
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import MODE_OF_REPLY, ChargeDynamics
from ersight.policy.charge_duel.lookout import BELIEF_MJ
from ersight.policy.charge_duel.rules import CHARGES_MJ, FEIGN
from ersight.policy.duel.batch import Duel, Races, watches
from ersight.policy.duel.dynamics import FIRST_PLAN
from ersight.policy.duel.planner import Solution, solve
from ersight.policy.duel.rules import BURN, HOLD, ORDERS
from ersight.policy.network import Network, best_order


class Driver(NamedTuple):
    """A policy in the duel."""

    acts: Callable[[Any], Array]
    """Returns its index in `ORDERS` in each of some `Races`. A planner takes only its own duel's."""
    watches: bool = False
    """Whether it needs telemetry."""


def rules_of_thumb(arena: Arena) -> dict[str, Driver]:
    """Return the paper's two baselines, and a driver for each order who never gives another."""
    drivers = {
        "threshold": Driver(lambda duel: _burning(duel, duel.can_attack)),
        "observable": Driver(lambda duel: _burning(duel, duel.can_attack & (duel.rival_dv_trap < 0)), True),
    }
    return drivers | {name: Driver(partial(_always, ORDERS.index(name))) for name in actions_in(arena)}


def _always(order: int, duel: Races) -> Array:
    return np.full(duel.races, order)


def _burning(duel: Races, burns: Array) -> Array:
    return np.where(burns, BURN, duel.at_rest)


def greedy(network: Network, view: str) -> Driver:
    """Return the driver that follows a network, shown one of `VIEWS`. The paper's duel has no hold."""

    def acts(duel: Races) -> Array:
        return best_order(network(duel.inputs(view))[:, : duel.at_rest + 1])

    return Driver(acts, watches(view))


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
        return _burning(duel, solution.advantage[duel.step][duel.plan, *own(duel), *duel.rival] > 0)

    def qmdp(duel: Duel) -> Array:
        lead = np.einsum("rmot,rmot->r", any_profile[duel.step][own(duel)], duel.lookout.belief)
        return _burning(duel, lead > 0)

    return {"qmdp": Driver(qmdp, True), "optimal": Driver(optimal)}


def charge_planners(solution: Solution) -> dict[str, Driver]:
    """Return `planners` for the duel with stores. Here `qmdp` has only a belief of its own charge too."""
    on_grid = np.array([np.interp(BELIEF_MJ, CHARGES_MJ, level) for level in np.eye(len(CHARGES_MJ))])
    # The filter knows nothing of feints: to it, a derate is a burn that ran dry.
    reply_of_mode = np.argsort(MODE_OF_REPLY)
    reply_of_mode[reply_of_mode == FEIGN] = BURN

    def best(leads: Array) -> Array:
        return np.where(leads.max(axis=0) > 0, leads.argmax(axis=0), HOLD)

    def optimal(duel: ChargeDuel) -> Array:
        return best(solution.advantage[duel.step][:, duel.profile, duel.rival.last, *duel.state])

    def qmdp(duel: ChargeDuel) -> Array:
        by_mode = on_grid.T @ solution.advantage[duel.step].mean(axis=1)[:, reply_of_mode] @ on_grid
        leads = by_mode[:, :, duel.ahead, duel.behind, duel.overtake]
        own = duel.own.belief.sum(axis=2)
        return best(np.einsum("amroc,ro,rcm->ar", leads, own, duel.rival.belief, optimize=True))

    return {"qmdp": Driver(qmdp, True), "optimal": Driver(optimal)}
