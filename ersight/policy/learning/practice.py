"""Synthetic experience: exploring races of the duel, with the paper's shaping reward."""

import numpy as np

from ersight.arrays import Array
from ersight.inference.belief_table import TRAP_THRESHOLD, is_trap
from ersight.model.states import HARVEST, SHAPE
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.duel.batch import STEPS, Duel, Races
from ersight.policy.duel.rules import BURN
from ersight.policy.learning.replay import Episodes
from ersight.policy.learning.settings import Settings
from ersight.policy.network import Network, best_order

# The three terms of the paper's potential.
RIGHT_STATE_BONUS = 0.10
TRAP_PENALTY = 0.20
POISED_BONUS = 0.05


def practise(
    duel: Races, network: Network, view: str, settings: Settings, steps_before: int, rng: np.random.Generator
) -> tuple[Episodes, Array]:
    """Return a duel's races under an epsilon-greedy policy, and the places `[races]` that they gained."""
    inputs, debriefed = np.empty((2, STEPS + 1, duel.races, network.width), dtype=np.float32)
    actions, rewards = np.empty((STEPS, duel.races), dtype=int), np.zeros((STEPS, duel.races))
    places = np.zeros(duel.races)

    def look(step: int) -> None:
        inputs[step] = network.own_inputs(duel.inputs(view))
        debriefed[step] = duel.debriefed(inputs[step])

    for step in range(STEPS):
        look(step)
        explores = rng.random(duel.races) < settings.epsilon(steps_before + step * duel.races)
        values = network(inputs[step])
        at_random = rng.integers(values.shape[1], size=duel.races)
        actions[step] = np.where(explores, at_random, best_order(values))
        if settings.shaping:
            rewards[step] = settings.shaping * shaping(duel, view, actions[step])
        outcome = duel.advance(actions[step])
        rewards[step] += outcome.worth if settings.expected_reward else outcome.places
        places += outcome.places
    look(STEPS)
    known = np.full(actions.shape, True)
    return Episodes(inputs, actions, rewards, known, debriefed, duel.ends_at_the_flag), places


def shaping(duel: Races, view: str, action: Array) -> Array:
    """Return the paper's shaping term `[races]` before its weight, on what the network is shown."""
    if isinstance(duel, ChargeDuel):
        modes = duel.scene(view).rival_modes
        right = modes.argmax(axis=1) == duel.rival_mode
        trap = (modes[:, HARVEST] > TRAP_THRESHOLD) & duel.in_reach
    else:
        assert isinstance(duel, Duel)
        shown, state = duel.shown(view), np.ravel_multi_index(tuple(duel.rival), SHAPE, mode="clip")
        right = shown.reshape(duel.races, -1).argmax(axis=1) == state
        trap = is_trap(shown[:, HARVEST].sum(axis=(1, 2)), {"aero": duel.wings})
    return (
        RIGHT_STATE_BONUS * (right & (view != "no-belief"))
        - TRAP_PENALTY * (trap & (action == BURN))
        + POISED_BONUS * duel.can_attack
    )
