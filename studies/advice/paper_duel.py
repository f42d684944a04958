"""The tables of the paper's duel, for the policy that ships for the `field` model."""

import dataclasses
import time
from typing import Any

import numpy as np
import pandas as pd

from ersight.api.evaluate import evaluate
from ersight.api.train import train
from ersight.model.states import HIGH
from ersight.model.store import load_model
from ersight.policy.drivers import Driver, greedy, planners, rules_of_thumb
from ersight.policy.duel.batch import EVALUATION, Duel
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.duel.planner import Solution, solve
from ersight.policy.duel.rules import BURN, SAVE, THREAT, Rules
from ersight.policy.evaluation import BASELINES
from ersight.policy.intervals import interval
from ersight.policy.learning.settings import PRESETS
from ersight.policy.store import Policy, policy_for
from studies.advice.tables import PAGE, pass_rates, publish_evaluation, spread
from studies.markdown import publish

SHAPING = {False: "Without shaping", True: "With shaping"}
REGRET_RACES = 400
FACTORS = (0.5, 1.5)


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


def released() -> Policy:
    return policy_for(None, load_model("field"))


def results() -> None:
    publish_evaluation(evaluate(model="field"), "results", "profiles")
    for model in ("field", "paper"):
        passed, _ = pass_rates(Dynamics.of(load_model(model)), 2_000)
        print(f"The pass rate under {model} is {passed:.1%}.")


def simple_rules() -> None:
    """Print how far two one-line rules get. Neither looks at the rival."""
    dynamics = Dynamics.of(load_model("field"))
    solution = solve(dynamics)
    marks = yardsticks(dynamics, solution)
    drivers = {f"`{view}`": greedy(network, view) for view, network in released().networks.items()} | {
        "Burn when high": Driver(lambda duel: np.where(duel.own_mode == HIGH, BURN, SAVE)),
        "Burn when high and within 1 s": Driver(
            lambda duel: np.where((duel.own_mode == HIGH) & (duel.ahead <= THREAT), BURN, SAVE)
        ),
    }
    rows = []
    for name, driver in drivers.items():
        places = places_by_regret(dynamics, solution, driver)
        rows.append(
            {"Policy": name, "Places a race": spread(*interval(places)), "Closed": closed(places, *marks)}
        )
    publish(PAGE, "rules", pd.DataFrame(rows))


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


def ablation() -> None:
    """Train the tuned preset with one of the paper's choices at a time."""
    dynamics, tuned, published = Dynamics.of(load_model("field")), PRESETS["tuned"], PRESETS["paper"]
    solution = solve(dynamics)
    marks, rows = yardsticks(dynamics, solution), []
    changes: dict[str, dict[str, Any]] = {
        "The sampled reward": {"expected_reward": published.expected_reward},
        "Five-step returns": {"horizon": published.horizon},
        "Full He weights, and a constant learning rate": {"initial_scale": 1.0, "anneal": False},
        "200 races, with as many updates as before": {
            "races": published.races,
            "races_at_once": published.races_at_once,
            "updates_per_step": tuned.updates_per_step * tuned.races / published.races,
        },
    }
    changes["All four"] = {name: value for change in changes.values() for name, value in change.items()}
    for label, change in changes.items():
        row = {"`tuned`, but with": label}
        for seed in range(2):
            policy = train(
                model="field", preset=dataclasses.replace(tuned, **change), companions=False, seed=seed
            )
            places = places_by_regret(dynamics, solution, greedy(policy.networks["full"], "full"))
            row[f"Closed, seed {seed}"] = closed(places, *marks)
        rows.append(row)
    publish(PAGE, "ablation", pd.DataFrame(rows))


def sensitivity() -> None:
    """Move one constant at a time. The planners are solved again; the networks stay as they are."""
    model, networks, rows = load_model("field"), released().networks, []
    variants = {"none": Rules()}
    for name, value in dataclasses.asdict(Rules()).items():
        for factor in FACTORS:
            variants[f"`{name}` x {factor}"] = Rules(**{name: np.multiply(value, factor).tolist()})
    for label, rules in variants.items():
        dynamics = Dynamics.of(model, rules)
        solution = solve(dynamics)
        baseline, qmdp = yardsticks(dynamics, solution)
        full, blind = (
            places_by_regret(dynamics, solution, greedy(networks[view], view))
            for view in ("full", "no-belief")
        )
        means = {"`qmdp`": qmdp, "`full`": full, "`no-belief`": blind, "Better baseline": baseline}
        rows.append(
            {"Change": label, "`optimal`": f"{solution.places:+.2f}"}
            | {name: f"{places.mean():+.2f}" for name, places in means.items()}
            | {
                "`full` less `no-belief`": spread(*interval(full - blind)),
                "Closed": closed(full, baseline, qmdp),
            }
        )
    publish(PAGE, "sensitivity", pd.DataFrame(rows))


PARTS = {
    "paper-results": results,
    "paper-rules": simple_rules,
    "paper-seeds": lambda: trainings("tuned", 5, (False, True)),
    "paper-preset": lambda: trainings("paper", 1, (True,)),
    "paper-ablation": ablation,
    "paper-sensitivity": sensitivity,
}
