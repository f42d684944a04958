"""The tables of docs/policy.md. Name some parts to run only those: `python -m studies.policy seeds`."""

import dataclasses
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.sectors import SECTORS
from ersight.model import paper
from ersight.model.states import HIGH
from ersight.model.store import load_model
from ersight.model.synthetic import PROFILES
from ersight.policy.drivers import RULES_OF_THUMB, Driver, greedy, planners
from ersight.policy.duel.batch import EVALUATION, STEPS, Duel
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.duel.planner import Solution, solve
from ersight.policy.duel.rules import BURN, SAVE, THREAT, Rules
from ersight.policy.evaluation import BASELINES, evaluate, interval
from ersight.policy.learning.settings import PRESETS
from ersight.policy.learning.training import train
from ersight.policy.store import load_policy
from studies.markdown import publish

PAGE = "policy.md"
SHAPING = {False: "Without shaping", True: "With shaping"}
REGRET_RACES = 400
FACTORS = (0.5, 1.5)


def pass_rate(dynamics: Dynamics, races: int) -> float:
    """Return how often a rival within 1 s at the line is passed in that lap, if we burn at random."""
    duel, rng = Duel(dynamics, races, (EVALUATION, 0), watched=False), np.random.default_rng(0)
    chasing, pairs, passes = np.full(races, False), 0, 0
    for _ in range(STEPS - 1):
        if duel.sector == SECTORS - 1:
            chasing = duel.ahead <= THREAT
            pairs += chasing.sum()
        places = duel.advance(np.where(rng.random(races) < paper.P_BURN, BURN, SAVE)).places
        passes += (chasing & (places > 0)).sum()
        chasing &= places == 0
    return passes / pairs


def places_by_regret(dynamics: Dynamics, solution: Solution, driver: Driver) -> np.ndarray:
    """Return for each race the optimum less the exact cost of every action that was not the best.

    The mean is that of the places gained, without the luck of which attacks came off.
    """
    duel = Duel(dynamics, REGRET_RACES, (EVALUATION, 0), watched=driver.watches)
    places = np.full(REGRET_RACES, solution.places)
    for advantages in solution.advantage:
        burns = driver.burns(duel)
        lead = advantages[duel.plan, duel.ahead, duel.behind, duel.own_mode, duel.own_override, *duel.rival]
        places -= np.abs(lead) * (burns != (lead > 0))
        duel.advance(np.where(burns, BURN, SAVE))
    return places


def yardsticks(dynamics: Dynamics, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the better baseline, and of qmdp."""
    baselines = [places_by_regret(dynamics, solution, RULES_OF_THUMB[name]) for name in BASELINES]
    return max(baselines, key=np.mean), places_by_regret(dynamics, solution, planners(solution)["qmdp"])


def closed(places: np.ndarray, baseline: np.ndarray, qmdp: np.ndarray) -> str:
    return f"{(places - baseline).mean() / (qmdp - baseline).mean():.1%}"


def spread(mean: float, _low: float, high: float) -> str:
    return f"{mean:+.2f} ± {high - mean:.2f}"


def results() -> None:
    table = evaluate()
    overall, by_profile = [], []
    for row in table.sort_values("mean", ascending=False).to_dict("records"):
        name = {"Policy": f"`{row['policy']}`"}
        overall.append(
            name
            | {
                "Places a race": spread(row["mean"], row["low"], row["high"]),
                f"Gain over `{table.attrs['baseline']}`": spread(
                    row["gain"], row["gain_low"], row["gain_high"]
                ),
                "Lead of `full`": spread(row["full_lead"], row["full_lead_low"], row["full_lead_high"]),
                "Burns into traps": f"{row['trap_rate']:.0%}",
            }
        )
        for profile in PROFILES:
            label = profile.replace("-", "_")
            places = spread(row[label], row[f"{label}_low"], row[f"{label}_high"])
            name[profile.capitalize()] = f"{places} ({row[f'{label}_trap_rate']:.0%})"
        by_profile.append(name)
    publish(PAGE, "results", pd.DataFrame(overall))
    publish(PAGE, "profiles", pd.DataFrame(by_profile))
    print(f"full closes {table.attrs['closed']:.1%} of the way from the baseline to qmdp.")
    for model in ("field", "paper"):
        print(f"The pass rate under {model} is {pass_rate(Dynamics.of(load_model(model)), 2_000):.1%}.")


def simple_rules() -> None:
    """Print how far two one-line rules get. Neither looks at the rival."""
    dynamics = Dynamics.of(load_model())
    solution = solve(dynamics)
    marks = yardsticks(dynamics, solution)
    drivers = {f"`{view}`": greedy(network, view) for view, network in load_policy().networks.items()} | {
        "Burn when high": Driver(lambda duel: duel.own_mode == HIGH),
        "Burn when high and within 1 s": Driver(
            lambda duel: (duel.own_mode == HIGH) & (duel.ahead <= THREAT)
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
    dynamics = Dynamics.of(load_model())
    solution = solve(dynamics)
    marks, rows = yardsticks(dynamics, solution), []
    for seed in range(seeds):
        row = {"Seed": str(seed)}
        for shaping in shapings:
            label, began = SHAPING[shaping], time.process_time()
            policy = train(preset=preset, shaping=shaping, companions=False, seed=seed)
            seconds = time.process_time() - began
            places = places_by_regret(dynamics, solution, greedy(policy.networks["full"], "full"))
            row[label] = f"{spread(*interval(places))} ({closed(places, *marks)})"
            print(f"{preset}, seed {seed}, {label.lower()}: {row[label]} in {seconds:.0f} s", flush=True)
        rows.append(row)
    publish(PAGE, preset, pd.DataFrame(rows))


def ablation() -> None:
    """Train the tuned preset with one of the paper's choices at a time."""
    dynamics, tuned, published = Dynamics.of(load_model()), PRESETS["tuned"], PRESETS["paper"]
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
            policy = train(preset=dataclasses.replace(tuned, **change), companions=False, seed=seed)
            places = places_by_regret(dynamics, solution, greedy(policy.networks["full"], "full"))
            row[f"Closed, seed {seed}"] = closed(places, *marks)
        rows.append(row)
    publish(PAGE, "ablation", pd.DataFrame(rows))


def sensitivity() -> None:
    """Move one constant at a time. The planners are solved again; the networks stay as they are."""
    model, networks, rows = load_model(), load_policy().networks, []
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
    "results": results,
    "rules": simple_rules,
    "seeds": lambda: trainings("tuned", 5, (False, True)),
    "paper": lambda: trainings("paper", 1, (True,)),
    "ablation": ablation,
    "sensitivity": sensitivity,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
