"""Synthetic experience: exploring races of the duel, with the paper's shaping reward."""

import numpy as np

from ersight.data.arrays import Array
from ersight.inference.belief_table import is_trap
from ersight.model.states import HARVEST, SHAPE
from ersight.policy.drivers import can_attack
from ersight.policy.duel.batch import STEPS, Duel
from ersight.policy.duel.rules import ACTIONS, BURN
from ersight.policy.inputs import INPUTS
from ersight.policy.learning.replay import Episodes
from ersight.policy.learning.settings import Settings
from ersight.policy.network import Network

# The three terms of the paper's potential.
RIGHT_STATE_BONUS = 0.10
TRAP_PENALTY = 0.20
POISED_BONUS = 0.05


def practise(
    duel: Duel, network: Network, view: str, settings: Settings, steps_before: int, rng: np.random.Generator
) -> tuple[Episodes, Array]:
    """Return a duel's races under an epsilon-greedy policy, and the places `[races]` that they gained."""
    inputs = np.empty((STEPS + 1, duel.races, INPUTS), dtype=np.float32)
    actions, rewards = np.empty((STEPS, duel.races), dtype=int), np.zeros((STEPS, duel.races))
    places = np.zeros(duel.races)
    for step in range(STEPS):
        inputs[step] = duel.inputs(view)
        explores = rng.random(duel.races) < settings.epsilon(steps_before + step * duel.races)
        best = network(inputs[step]).argmax(axis=1)
        actions[step] = np.where(explores, rng.integers(len(ACTIONS), size=duel.races), best)
        if settings.shaping:
            rewards[step] = settings.shaping * shaping(duel, view, actions[step])
        outcome = duel.advance(actions[step])
        rewards[step] += outcome.expected_places if settings.expected_reward else outcome.places
        places += outcome.places
    inputs[STEPS] = duel.inputs(view)
    return Episodes(inputs, actions, rewards, np.full(actions.shape, True)), places


def shaping(duel: Duel, view: str, action: Array) -> Array:
    """Return the paper's shaping term `[races]` before its weight, on what the network is shown."""
    shown = duel.shown(view)
    right = shown.reshape(duel.races, -1).argmax(axis=1) == np.ravel_multi_index(
        tuple(duel.rival), SHAPE, mode="clip"
    )
    trap = is_trap(shown[:, HARVEST].sum(axis=(1, 2)), {"aero": duel.wings})
    return (
        RIGHT_STATE_BONUS * (right & (view != "no-belief"))
        - TRAP_PENALTY * (trap & (action == BURN))
        + POISED_BONUS * can_attack(duel)
    )
