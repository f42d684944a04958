"""The advice in whole simulated races: against rules and scripts, and with more or less of the truth."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from ersight.api.evaluate import evaluate
from ersight.data.progress import quietly
from ersight.policy.advice.reasons import CLOSE_CHARGE_CALL_PLACES
from ersight.policy.charge_duel.batch import ChargeDuel
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.inputs import CHARGE_INPUTS
from ersight.policy.closed_loop import RACES, Heat, in_parallel, pit_wall
from ersight.policy.duel.batch import EVALUATION
from ersight.policy.intervals import interval_by_circuit
from ersight.policy.learning.checkpoint import Checkpoint
from ersight.policy.learning.rounds import learn, untrained
from ersight.policy.learning.settings import TUNED_WITH_STORES, Settings
from ersight.policy.network import Network
from ersight.policy.pit_walls import Adviser, GapRule, from_the_truth
from ersight.policy.store import Policy, load_policy
from ersight.simulator.circuits import HELD_OUT_CIRCUITS
from ersight.simulator.running import PitWall
from ersight.simulator.strategy import Plan
from studies.advice.fit import open_heats
from studies.advice.tables import PAGE, best_first, overall, spread, spread_of
from studies.markdown import publish

WORKERS = os.cpu_count() or 1
TUNING_SEED, TUNING_RACES_A_CIRCUIT = 1000, 24
GAPS_S = (0.0, 0.3, 0.5, 1.0, 1.5)
RHYTHM = GapRule(ahead_s=0.0, behind_s=0.0, longest_sectors=1)
"""The best of `rules` that also knows the sectors' lengths."""

Wall = Callable[[Heat], PitWall]


def places_of(walls: Mapping[str, Wall], heats: Sequence[Heat]) -> dict[str, np.ndarray]:
    """Return the places `[circuits, races]` that each pit wall gains."""
    found = np.array(list(in_parallel(partial(_places, list(walls.values())), heats, WORKERS)))
    circuits = len({heat.circuit for heat in heats})
    return dict(zip(walls, found.T.reshape(len(walls), circuits, -1), strict=True))


def _places(walls: Sequence[Wall], heat: Heat) -> list[float]:
    return [heat.finish(wall(heat)).places for wall in walls]


def lead_over(places: Mapping[str, np.ndarray], one: str, other: str) -> str:
    return "" if one == other else spread(*interval_by_circuit(places[one] - places[other]))


def trained(duel: type[ChargeDuel], dynamics: ChargeDynamics, view: str, settings: Settings) -> Network:
    """Return a network that is trained as the shipped ones are, and is deaf to what its view hides."""
    begin, start = partial(duel, dynamics, varied=True), untrained(settings, 0, CHARGE_INPUTS)
    (weights, biases), *rest = learn(begin, view, start, settings, 0, Checkpoint(None, {}), quietly).layers
    sample = begin(100, (EVALUATION, 0))
    shown = (sample.inputs(view) == sample.inputs("full")).all(axis=0)
    return Network(((weights * shown, biases), *rest))


class KeepingToThePlan(Adviser):
    """Follows the advice, but cruises whenever it is a close call."""

    def orders(self, leads: np.ndarray) -> np.ndarray:
        return np.where(np.abs(leads) < CLOSE_CHARGE_CALL_PLACES, Plan.CRUISE, super().orders(leads))


def advised(
    policy: Policy, network: Network, heat: Heat, *, truth: bool = False, adviser: type[Adviser] = Adviser
) -> PitWall:
    """Return a pit wall that follows a network, from the public feed or the truth."""
    sight = from_the_truth if truth else heat.public_sight(policy.model)
    return PitWall(
        heat.ours, call=adviser(replace(policy, networks={"full": network}), "full", heat.ours, sight)
    )


def ruled(rule: GapRule, heat: Heat) -> PitWall:
    return PitWall(heat.ours, call=partial(rule.orders, heat.ours))


def rules() -> None:
    """Publish the best simple rules on the open circuits, without the sectors' lengths and with them."""
    tried = [GapRule(ahead, behind, 0) for ahead, behind in product(GAPS_S, GAPS_S)]
    tried += [GapRule(*one) for one in product(GAPS_S[:3], GAPS_S[:3], (1,))] + [GapRule(0.0, 0.0, 2)]
    policy = load_policy()
    walls: dict[str, Wall] = {str(rule): partial(ruled, rule) for rule in tried}
    walls["cruise"] = partial(pit_wall, "cruise", policy, policy.model)
    places = places_of(walls, open_heats(TUNING_RACES_A_CIRCUIT, TUNING_SEED))
    table = pd.DataFrame(
        {"Longest sectors": rule.longest_sectors, "Ahead, s": rule.ahead_s, "Behind, s": rule.behind_s}
        | {"Places over `cruise`": lead_over(places, str(rule), "cruise")}
        for rule in sorted(tried, key=lambda rule: -places[str(rule)].mean())
    )
    publish(PAGE, "gap-rules", table.groupby("Longest sectors").head(2).astype(str))


def closed_loop() -> None:
    """Publish what `evaluate --on simulator` finds."""
    table = evaluate(on="simulator", workers=WORKERS)
    rows = [
        overall(table, row)
        | {"Seconds saved": spread_of(row, "seconds_saved")}
        | {circuit.title(): f"{row[f'{circuit}_gain']:+.2f}" for circuit in table.attrs["circuits"]}
        for row in best_first(table)
    ]
    publish(PAGE, "closed-loop", pd.DataFrame(rows))


def beliefs() -> None:
    """Publish what each charge is worth in those same races, and the other ways that were tried."""
    policy = load_policy()
    both = partial(advised, policy, policy.networks["full"])
    own = partial(
        advised, policy, trained(ChargeDuel, ChargeDynamics.of(policy.model), "own-belief", TUNED_WITH_STORES)
    )
    charges: dict[str, Wall] = {
        "Neither": partial(pit_wall, "no-belief", policy, policy.model),
        "Its own, estimated": own,
        "Both, estimated": both,
        "Its own, true": partial(own, truth=True),
        "Both, true": partial(both, truth=True),
    }
    others: dict[str, Wall] = {
        "Cruise on a close call": partial(both, adviser=KeepingToThePlan),
        "The same, on the true charges": partial(both, adviser=KeepingToThePlan, truth=True),
        "No charge: burn in the longest sector": partial(ruled, RHYTHM),
    }
    heats = [
        Heat(name, 0, number)
        for name in HELD_OUT_CIRCUITS
        for number in range(RACES // len(HELD_OUT_CIRCUITS))
    ]
    places = places_of(
        charges | others | {"cruise": partial(pit_wall, "cruise", policy, policy.model)}, heats
    )
    without = dict(
        zip(list(charges)[1:], ("Neither", "Its own, estimated", "Neither", "Its own, true"), strict=True)
    )
    rows = [
        {"The network knows": name, "Places over `cruise`": lead_over(places, name, "cruise")}
        | {"What the last charge adds": lead_over(places, name, without.get(name, name))}
        for name in charges
    ]
    publish(PAGE, "beliefs", pd.DataFrame(rows))
    rows = [
        {"Orders": name, "Places over `cruise`": lead_over(places, name, "cruise")}
        | {"Over `full`": lead_over(places, name, "Both, estimated")}
        for name in others
    ]
    publish(PAGE, "other-ways", pd.DataFrame(rows))
