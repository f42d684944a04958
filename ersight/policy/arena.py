"""Which of the two duels a policy races in, and one way into either."""

from typing import TypeAlias

from ersight.model.hmm import Model
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS
from ersight.policy.duel.batch import Duel, Races
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.duel.rules import ACTIONS, ORDERS
from ersight.policy.inputs import INPUTS
from ersight.policy.network import Network

Arena: TypeAlias = Dynamics | ChargeDynamics


def arena_for(model: Model, *networks: Network) -> Arena:
    """Return the duel with stores if the model has a charge and every network reads it; else the paper's."""
    if model.store and all(network.reads_charge for network in networks):
        return ChargeDynamics.of(model)
    return Dynamics.of(model.without_charge())


def input_width(arena: Arena) -> int:
    """Return how many inputs a duel gives a network."""
    return CHARGE_INPUTS if isinstance(arena, ChargeDynamics) else INPUTS


def actions_in(arena: Arena) -> tuple[str, ...]:
    """Return the orders that a duel takes."""
    return ORDERS if isinstance(arena, ChargeDynamics) else ACTIONS


def start_races(
    arena: Arena,
    races: int,
    seed: tuple[int, ...],
    *,
    watched: bool = True,
    first_race: int = 0,
    varied: bool = False,
) -> Races:
    """Return races at their first line. Only the duel with stores has laps that can be `varied`."""
    if isinstance(arena, ChargeDynamics):
        return ChargeDuel(arena, races, seed, watched=watched, first_race=first_race, varied=varied)
    return Duel(arena, races, seed, watched=watched, first_race=first_race)
