"""Does the network learn by looking ahead, and would a coach help it?"""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.sectors import SECTORS
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.planner import SHAPE, action_values
from ersight.policy.charge_duel.rules import LAPS
from ersight.policy.duel.batch import EVALUATION, STEPS, Outcome
from ersight.policy.duel.rules import ACTIONS
from ersight.policy.intervals import interval
from ersight.policy.learning.settings import TUNED_WITH_STORES as TUNED
from ersight.policy.network import Network
from ersight.policy.store import load_policy
from studies.advice.fit import open_heats
from studies.advice.tables import PAGE, spread
from studies.advice.whole_races import TUNING_SEED, advised, lead_over, places_of, trained
from studies.markdown import publish

FAR_LAPS = 20
"""The discount leaves under 5% of what lies further ahead."""
DUELS, RACES_A_CIRCUIT = 1_000, 18


@cache
def regrets(dynamics: ChargeDynamics) -> np.ndarray:
    """Return `[lap shape, sector, action, *SHAPE]`: each action's exact worth, less the best one's."""
    rules, found = dynamics.rules, np.empty((len(LAPS), SECTORS, len(ACTIONS), *SHAPE))
    for shape, lengths in enumerate(LAPS):
        best = np.zeros(SHAPE)
        for sector in np.arange(FAR_LAPS * SECTORS)[::-1] % SECTORS:
            later = TUNED.discount * best / rules.lasting_share
            seconds = dynamics.net_seconds[lengths[(sector + 1) % SECTORS], : len(ACTIONS)]
            values = rules.lasting_share * action_values(dynamics, sector, later, shape)
            values += rules.places_per_second * seconds[:, None, None, None, None, None, :, None]
            best = values.max(axis=0)
            found[shape, sector] = values - best
    return found


class CoachedDuel(ChargeDuel):
    """The duel in which the exact planner pays each action at once for all that follows from it."""

    def advance(self, action: np.ndarray) -> Outcome:
        at: tuple[Any, ...] = self.lap_shape, self.sector, action, self.profile, self.rival.last, *self.state
        worth = regrets(self.dynamics)[at]
        return super().advance(action)._replace(worth=worth)


def worth_lost(dynamics: ChargeDynamics, network: Network, races: int, view: str = "full") -> np.ndarray:
    """Return what each race's actions cost, against the best play on the true charges."""
    duel = CoachedDuel(dynamics, races, (EVALUATION, 0), varied=True)
    return -np.sum(
        [duel.advance(network(duel.inputs(view)).argmax(axis=1)).worth for _ in range(STEPS)], axis=0
    )


def bootstrapping() -> None:
    """Publish the shipped network beside one that does not look ahead, and one that is coached."""
    policy = load_policy()
    dynamics = ChargeDynamics.of(policy.model)
    networks = {
        "As shipped": policy.networks["full"],
        "With a discount of 0": trained(ChargeDuel, dynamics, "full", replace(TUNED, discount=0.0)),
        "Coached": trained(CoachedDuel, dynamics, "full", TUNED),
    }
    walls = {name: partial(advised, policy, network) for name, network in networks.items()}
    places = places_of(walls, open_heats(RACES_A_CIRCUIT, TUNING_SEED))
    rows = [
        {"Network": name, "Lost in a duel": spread(*interval(worth_lost(dynamics, network, DUELS)))[1:]}
        | {"Places over the shipped one, in whole races": lead_over(places, name, "As shipped")}
        for name, network in networks.items()
    ]
    publish(PAGE, "bootstrapping", pd.DataFrame(rows))
