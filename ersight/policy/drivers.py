"""Ways to drive a duel: the paper's baselines, the networks and the exact planners."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ersight.data.arrays import Array
from ersight.model.states import MEDIUM
from ersight.policy.duel.batch import Duel
from ersight.policy.duel.dynamics import FIRST_PLAN
from ersight.policy.duel.planner import Solution
from ersight.policy.duel.rules import BURN, THREAT
from ersight.policy.network import Network


class Driver(NamedTuple):
    """A policy in the duel."""

    burns: Callable[[Duel], Array]
    """Returns in which races it burns now."""
    watches: bool = False
    """Whether it needs the rival's telemetry."""


def can_attack(duel: Duel) -> Array:
    """Return where the rival is within 1 s and our mode is medium or high: the paper's B1."""
    return (duel.ahead <= THREAT) & (duel.own_mode <= MEDIUM)


RULES_OF_THUMB = {
    "threshold": Driver(can_attack),
    "observable": Driver(lambda duel: can_attack(duel) & (duel.lookout.observation["dv_trap"] < 0), True),
    "burn": Driver(lambda duel: np.full(duel.races, True)),
    "harvest": Driver(lambda duel: np.full(duel.races, False)),
}


def greedy(network: Network, view: str) -> Driver:
    """Return the driver that takes a network's better action, shown one of `VIEWS`."""
    return Driver(lambda duel: network(duel.inputs(view)).argmax(axis=1) == BURN, view == "full")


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
