"""The advice in whole simulated races: against rules and scripts, and with more or less of the truth."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from ersight.api.evaluate import evaluate
from ersight.api.train import train
from ersight.policy.closed_loop import RACES, Heat, in_parallel, pit_wall
from ersight.policy.intervals import interval_by_circuit
from ersight.policy.pit_walls import Adviser, GapRule, from_the_truth
from ersight.policy.store import Policy, load_policy
from ersight.simulator.circuits import HELD_OUT_CIRCUITS
from ersight.simulator.running import PitWall
from studies.advice.fit import WORKERS, open_heats
from studies.advice.tables import PAGE, best_first, overall, spread, spread_of
from studies.markdown import publish

TUNING_SEED, TUNING_RACES_A_CIRCUIT = 1000, 24
GAPS_S = (0.0, 0.3, 0.5, 1.0, 1.5)
OTHER_TRAININGS = (1, 2)
"""Their seeds. The shipped policy's is 0."""

Wall = Callable[[Heat], PitWall]


def places_of(walls: Mapping[str, Wall], heats: Sequence[Heat]) -> dict[str, np.ndarray]:
    """Return the places `[circuits, races]` that each pit wall gains."""
    found = np.array(list(in_parallel(partial(_places, list(walls.values())), heats, WORKERS)))
    circuits = len({heat.circuit for heat in heats})
    return dict(zip(walls, found.T.reshape(len(walls), circuits, -1), strict=True))


def _places(walls: Sequence[Wall], heat: Heat) -> list[float]:
    return [heat.finish(wall(heat)).places for wall in walls]


def ruled(rule: GapRule, heat: Heat) -> PitWall:
    return PitWall(heat.ours, call=partial(rule.orders, heat.ours))


def told_the_truth(policy: Policy, heat: Heat) -> PitWall:
    return PitWall(heat.ours, call=Adviser(policy, "full", heat.ours, from_the_truth))


def rules() -> None:
    """Print how each rule on the gaps does on the open circuits, best first. `GapRule` is the best."""
    policy = load_policy()
    walls: dict[str, Wall] = {str(one): partial(ruled, GapRule(*one)) for one in product(GAPS_S, GAPS_S)}
    walls["cruise"] = partial(pit_wall, "cruise", policy, policy.model)
    places = places_of(walls, open_heats(TUNING_RACES_A_CIRCUIT, TUNING_SEED))
    for name in sorted(places, key=lambda name: -places[name].mean()):
        print(name, spread(*interval_by_circuit(places[name] - places["cruise"])))


def closed_loop() -> None:
    """Publish what `evaluate --on simulator` finds."""
    table = evaluate(on="simulator", workers=WORKERS)
    rows = [overall(row) | {"Seconds saved": spread_of(row, "seconds_saved")} for row in best_first(table)]
    publish(PAGE, "closed-loop", pd.DataFrame(rows))


def beliefs() -> None:
    """Publish what the estimated and the true charges are worth. Three trainings share the races."""
    policies = [load_policy(), *(train(seed=seed) for seed in OTHER_TRAININGS)]
    each, found = RACES // len(HELD_OUT_CIRCUITS) // len(policies), []
    for seed, policy in enumerate(policies):
        walls: dict[str, Wall] = {
            name: partial(pit_wall, name, policy, policy.model) for name in ("cruise", "no-belief", "full")
        }
        heats = [Heat(name, seed + 1, number) for name in HELD_OUT_CIRCUITS for number in range(each)]
        found.append(places_of(walls | {"true": partial(told_the_truth, policy)}, heats))
    pooled = {name: np.concatenate([places[name] for places in found]) for name in found[0]}
    pairs = {
        "No charge, over `cruise`": ("no-belief", "cruise"),
        "What our estimates add": ("full", "no-belief"),
        "What the true charges add": ("true", "no-belief"),
    }
    labels = [*(f"Seed {seed}" for seed in (0, *OTHER_TRAININGS)), "All three"]
    rows = [
        {"Training": label}
        | {
            name: spread(*interval_by_circuit(places[one] - places[other]))
            for name, (one, other) in pairs.items()
        }
        for label, places in zip(labels, [*found, pooled], strict=True)
    ]
    publish(PAGE, "beliefs", pd.DataFrame(rows))
