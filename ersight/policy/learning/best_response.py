"""A rival that knows it is watched: trained against a frozen policy, and free to fake an empty store."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.errors import InputError
from ersight.model.hmm import Model
from ersight.policy.arena import arena_for
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS, GAUGES, STEPS_MJ
from ersight.policy.charge_duel.rules import REPLIES
from ersight.policy.duel.batch import Outcome
from ersight.policy.learning.checkpoint import Checkpoint
from ersight.policy.learning.rounds import learn, untrained
from ersight.policy.learning.settings import Settings
from ersight.policy.network import Network, best_order
from ersight.policy.store import Policy, digest

CUNNING_SHARE = 0.5
"""Of the races that harden a policy, the share against the best response. The others keep their profiles."""


def rival_inputs(duel: ChargeDuel) -> Array:
    """Return what the rival goes by: all that our network sees, and its own true charge."""
    return np.column_stack([duel.scene("full").encode(), GAUGES[duel.rival.charge]]).astype(np.float32)


class AgainstCunning(ChargeDuel):
    """The duel, with a network driving every rival in a share of the races."""

    def __init__(self, rival: Network, share: float, *duel: Any, first_race: int = 0) -> None:
        super().__init__(*duel, first_race=first_race, varied=True)
        self._network, self._cunning = rival, self._happens(share)

    def replies(self, action: Array) -> Array:
        """See `ChargeDuel`."""
        chosen = self._network(rival_inputs(self)).argmax(axis=1)
        return np.where(self._cunning, chosen, super().replies(action))


class _AsRival(ChargeDuel):
    """The duel from the other seat: an action is a reply, and it earns what the frozen policy loses."""

    def __init__(self, frozen: Network, *duel: Any, first_race: int = 0) -> None:
        super().__init__(*duel, first_race=first_race, varied=True)
        self._frozen = frozen

    def inputs(self, view: str = "full") -> Array:
        return rival_inputs(self)

    def debriefed(self, inputs: Array) -> Array:
        return inputs

    def replies(self, action: Array) -> Array:
        return self._replies

    def advance(self, action: Array) -> Outcome:
        self._replies = action.copy()
        ours = super().advance(best_order(self._frozen(super().inputs())))
        return Outcome(-ours.places, -ours.worth)


def best_response(
    dynamics: ChargeDynamics, frozen: Network, settings: Settings, seed: int, progress: Progress = quietly
) -> Network:
    """Return the network, from `rival_inputs` to the values of `REPLIES`, that learnt to cost us most."""
    start = untrained(settings, seed, CHARGE_INPUTS + len(STEPS_MJ), len(REPLIES))
    for_places = dataclasses.replace(dynamics.rules, places_per_second=0.0, lasting_share=1.0)
    begin = partial(_AsRival, frozen, dataclasses.replace(dynamics, rules=for_places))
    return learn(begin, "rival", start, settings, seed, Checkpoint(None, {}), progress)


def against_mixture(
    dynamics: ChargeDynamics,
    start: Network,
    rival: Network,
    settings: Settings,
    seed: int,
    record: Checkpoint,
    progress: Progress = quietly,
) -> Network:
    """Return a network after more training, against a best response and the four profiles."""
    begin = partial(AgainstCunning, rival, CUNNING_SHARE, dynamics)
    return learn(begin, "full", start, settings.adjusted(start=start), seed, record, progress)


def hardened(
    start: Policy, model: Model, settings: Settings, made: dict[str, Any], progress: Progress
) -> tuple[Policy, pd.DataFrame]:
    """Return the policy after races against a mixture with its best response. The companions stay."""
    frozen, seed = start.networks["full"], made["seed"]
    if not isinstance(dynamics := arena_for(model, frozen), ChargeDynamics):
        raise InputError("Only a policy and a model with a charge can be hardened. Use the battery model.")
    rival = best_response(dynamics, frozen, settings, seed, progress)
    record = Checkpoint(None, {})
    network = against_mixture(dynamics, frozen, rival, settings, seed, record, progress)
    made = made | {"method": "hardening", "settings": dataclasses.asdict(settings), "start": digest(start)}
    return Policy({**start.networks, "full": network}, model, made), pd.DataFrame(record.curve)
