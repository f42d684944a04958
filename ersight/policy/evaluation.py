"""How good a policy is: beside the baselines and the best possible, on the same races."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, ratio
from ersight.data.progress import Progress
from ersight.errors import check_range
from ersight.model.hmm import Model
from ersight.model.store import ModelLike, load_model
from ersight.model.synthetic import PROFILES
from ersight.policy.arena import Arena, arena_for, start_races
from ersight.policy.drivers import Driver, greedy, planners_of, rules_of_thumb
from ersight.policy.duel.batch import EVALUATION, STEPS, check_seed
from ersight.policy.duel.rules import BURN
from ersight.policy.intervals import Interval, interval
from ersight.policy.store import Policy, PolicyLike, policy_for

ORDER = (
    "threshold",
    "observable",
    "oracle",
    "full",
    "burn",
    "harvest",
    "no-belief",
    "optimal",
    "qmdp",
    "hold",
)
BASELINES = ("threshold", "observable")
RACES = 4_000
"""Enough to tell policies apart that differ by a tenth of a place."""
RACE_LIMITS = (2 * len(PROFILES), 100_000)
"""An interval needs two races of each profile. The largest number takes about a gigabyte."""


class Results(NamedTuple):
    """One driver's races. Each is `[races]`."""

    places: Array
    traps_met: Array
    traps_burnt: Array
    profile: Array


def evaluate_in_duel(policy: Policy, model: Model, races: int, seed: int, progress: Progress) -> pd.DataFrame:
    """Return what `summarise` does, for a policy's networks beside the baselines and the planners."""
    arena = arena_for(model, *policy.networks.values())
    progress("Solving the duel", 0, None)
    drivers = rules_of_thumb(arena) | planners_of(arena)
    drivers |= {view: greedy(network, view) for view, network in policy.networks.items()}
    results: dict[str, Results] = {}
    for name in sorted(drivers, key=ORDER.index):
        progress("Racing each policy", len(results), len(drivers))
        results[name] = race(arena, drivers[name], races, seed)
    table = summarise(results)
    table.attrs.update(races=races, model=model.spec.preset)
    return table


def improvement(
    new: PolicyLike, old: PolicyLike, model: ModelLike, *, races: int = RACES, seed: int = 0
) -> dict[str, Interval]:
    """Return the places a race of the `new` and the `old` policy on the same races, and the paired `gain`."""
    check_races(races, seed)
    chosen = load_model(model)
    networks = [policy_for(policy, chosen).networks["full"] for policy in (new, old)]
    arena = arena_for(chosen, *networks)
    after, before = (race(arena, greedy(network, "full"), races, seed).places for network in networks)
    return {"new": interval(after), "old": interval(before), "gain": interval(after - before)}


def race(arena: Arena, driver: Driver, races: int, seed: int) -> Results:
    """Return how a driver does in the evaluation races of a seed."""
    duel = start_races(arena, races, (EVALUATION, seed), watched=driver.watches)
    places, met, burnt = np.zeros((3, races))
    for _ in range(STEPS):
        action, trap = driver.acts(duel), duel.trap
        met += trap
        burnt += trap & (action == BURN)
        places += duel.advance(action).places
    return Results(places, met, burnt, duel.profile)


def summarise(results: Mapping[str, Results]) -> pd.DataFrame:
    """Return the table that `evaluate` describes.

    `attrs["closed"]` is the share of the way from the baseline to `qmdp` that `full` goes.
    """
    baseline = max(BASELINES, key=lambda name: results[name].places.mean())
    rows = []
    for name, own in results.items():
        row = {"policy": name, **interval(own.places)._asdict()}
        row |= interval(own.places - results[baseline].places).named("gain")
        row |= interval(results["full"].places - own.places).named("full_lead")
        row["trap_rate"] = float(ratio(own.traps_burnt.sum(), own.traps_met.sum()))
        for index, profile in enumerate(PROFILES):
            among, label = own.profile == index, profile.replace("-", "_")
            row |= interval(own.places[among]).named(label)
            row[f"{label}_trap_rate"] = float(ratio(own.traps_burnt[among].sum(), own.traps_met[among].sum()))
        rows.append(row)
    table = pd.DataFrame(rows)
    gain = dict(zip(table["policy"], table["gain"].to_numpy(), strict=True))
    table.attrs.update(baseline=baseline, closed=float(ratio(gain["full"], gain["qmdp"])))
    return table


def check_races(races: int, seed: int, fewest: int = RACE_LIMITS[0]) -> None:
    """Raise an error unless an evaluation can run so many races from this seed."""
    check_range("The number of races", races, fewest, RACE_LIMITS[1])
    check_seed(seed)
