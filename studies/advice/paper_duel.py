"""The tables of the paper's duel, for the policy that ships for the `field` model."""

import time

import numpy as np
import pandas as pd

from ersight.api.evaluate import evaluate
from ersight.api.train import train
from ersight.model.store import load_model
from ersight.policy.drivers import Driver, greedy, planners, rules_of_thumb
from ersight.policy.duel.batch import EVALUATION, Duel
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.duel.planner import Solution, solve
from ersight.policy.duel.rules import BURN
from ersight.policy.evaluation import BASELINES
from ersight.policy.intervals import interval
from studies.advice.tables import PAGE, pass_rates, publish_evaluation, spread
from studies.markdown import publish

SHAPING = {False: "Without shaping", True: "With shaping"}
REGRET_RACES = 400


def places_by_regret(dynamics: Dynamics, solution: Solution, driver: Driver) -> np.ndarray:
    """Return for each race the optimum less the exact cost of every action that was not the best.

    The mean is that of the places gained, without the luck of which attacks came off.
    """
    duel = Duel(dynamics, REGRET_RACES, (EVALUATION, 0), watched=driver.watches)
    places = np.full(REGRET_RACES, solution.places)
    for advantages in solution.advantage:
        action = driver.acts(duel)
        lead = advantages[duel.plan, duel.ahead, duel.behind, duel.own_mode, duel.own_override, *duel.rival]
        places -= np.abs(lead) * ((action == BURN) != (lead > 0))
        duel.advance(action)
    return places


def yardsticks(dynamics: Dynamics, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the better baseline, and of qmdp."""
    baselines = [places_by_regret(dynamics, solution, rules_of_thumb(dynamics)[name]) for name in BASELINES]
    return max(baselines, key=np.mean), places_by_regret(dynamics, solution, planners(solution)["qmdp"])


def closed(places: np.ndarray, baseline: np.ndarray, qmdp: np.ndarray) -> str:
    return f"{(places - baseline).mean() / (qmdp - baseline).mean():.1%}"


def results() -> None:
    publish_evaluation(evaluate(model="field"), "results")
    for model in ("field", "paper"):
        passed, _ = pass_rates(Dynamics.of(load_model(model)), 2_000)
        print(f"The pass rate under {model} is {passed:.1%}.")


def trainings(preset: str, seeds: int, shapings: tuple[bool, ...]) -> None:
    dynamics = Dynamics.of(load_model("field"))
    solution = solve(dynamics)
    marks, rows = yardsticks(dynamics, solution), []
    for seed in range(seeds):
        row = {"Seed": str(seed)}
        for shaping in shapings:
            label, began = SHAPING[shaping], time.process_time()
            policy = train(model="field", preset=preset, shaping=shaping, companions=False, seed=seed)
            seconds = time.process_time() - began
            places = places_by_regret(dynamics, solution, greedy(policy.networks["full"], "full"))
            row[label] = f"{spread(*interval(places))} ({closed(places, *marks)})"
            print(f"{preset}, seed {seed}, {label.lower()}: {row[label]} in {seconds:.0f} s", flush=True)
        rows.append(row)
    publish(PAGE, preset, pd.DataFrame(rows))


PARTS = {
    "paper-results": results,
    "paper-seeds": lambda: trainings("tuned", 5, (False, True)),
    "paper-preset": lambda: trainings("paper", 1, (True,)),
}
