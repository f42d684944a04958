"""How good a policy is: beside the baselines and the best possible, on the same races."""

import logging
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, ratio
from ersight.data.errors import check_range
from ersight.data.files.output import PathLike, check_suffix, write_csv
from ersight.data.progress import Progress, quietly
from ersight.model.store import ModelLike, load_model
from ersight.model.synthetic import PROFILES
from ersight.policy.drivers import RULES_OF_THUMB, Driver, greedy, planners
from ersight.policy.duel.batch import EVALUATION, STEPS, Duel, check_seed
from ersight.policy.duel.dynamics import Dynamics
from ersight.policy.duel.planner import solve
from ersight.policy.duel.rules import BURN, SAVE
from ersight.policy.store import PolicyLike, load_policy, policy_and_model

ORDER = ("threshold", "observable", "oracle", "full", "burn", "harvest", "no-belief", "optimal", "qmdp")
BASELINES = ("threshold", "observable")
RACES = 4_000
"""Enough to tell policies apart that differ by a tenth of a place."""
RACE_LIMITS = (2 * len(PROFILES), 100_000)
"""An interval needs two races of each profile. The most take about a gigabyte."""
_Z_95 = NormalDist().inv_cdf(0.975)

log = logging.getLogger(__name__)


class Results(NamedTuple):
    """One driver's races. Each is `[races]`."""

    places: Array
    traps_met: Array
    traps_burnt: Array
    profile: Array


class Interval(NamedTuple):
    """A mean over races, and its 95% interval."""

    mean: float
    low: float
    high: float


def evaluate(
    policy: PolicyLike = None,
    model: ModelLike | None = None,
    *,
    races: int = RACES,
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return the places that each policy gains in a race of the simulated duel, with 95% intervals.

    Args:
        policy: A folder that `train` wrote, or what it returned. By default, the shipped policy.
        model: The model that the rivals come from. By default, the one that the policy was trained on.
        races: How many. Every policy drives the same ones, and training never sees them.
        out: A CSV file to write the table to.

    `gain` is paired, over the better of `threshold` and `observable`, which `attrs["baseline"]` names.
    `full_lead` is the paired lead of `full` over the row. `trap_rate` is the share of traps that the
    policy burnt into. The mean and the trap rate are also given against each profile.
    """
    if out is not None:
        check_suffix(out, ".csv", ".csv.gz")
    _check(races, seed)
    loaded, chosen = policy_and_model(policy, model)
    dynamics = Dynamics.of(chosen)
    progress("Solving the duel", 0, None)
    drivers = RULES_OF_THUMB | planners(solve(dynamics))
    drivers |= {view: greedy(network, view) for view, network in loaded.networks.items()}
    if absent := [name for name in ORDER if name not in drivers]:
        log.warning("The policy was trained without companions, so %s have no row.", " and ".join(absent))
    results: dict[str, Results] = {}
    for name in sorted(drivers, key=ORDER.index):
        progress("Racing each policy", len(results), len(drivers))
        results[name] = race(dynamics, drivers[name], races, seed)
    table = summarise(results)
    table.attrs.update(races=races, model=chosen.spec.preset)
    if out is not None:
        write_csv(table, out)
    return table


def improvement(
    new: PolicyLike, old: PolicyLike, model: ModelLike, *, races: int = RACES, seed: int = 0
) -> dict[str, Interval]:
    """Return the places a race of the `new` and the `old` policy on the same races, and the paired `gain`."""
    _check(races, seed)
    dynamics = Dynamics.of(load_model(model))
    after, before = (
        race(dynamics, greedy(load_policy(policy).networks["full"], "full"), races, seed).places
        for policy in (new, old)
    )
    return {"new": interval(after), "old": interval(before), "gain": interval(after - before)}


def race(dynamics: Dynamics, driver: Driver, races: int, seed: int) -> Results:
    """Return how a driver does in the evaluation races of a seed."""
    duel = Duel(dynamics, races, (EVALUATION, seed), watched=driver.watches)
    places, met, burnt = np.zeros((3, races))
    for _ in range(STEPS):
        burns, trap = driver.burns(duel), duel.trap
        met += trap
        burnt += trap & burns
        places += duel.advance(np.where(burns, BURN, SAVE)).places
    return Results(places, met, burnt, duel.profile)


def summarise(results: Mapping[str, Results]) -> pd.DataFrame:
    """Return the table that `evaluate` describes.

    `attrs["closed"]` is the share of the way from the baseline to `qmdp` that `full` goes.
    """
    baseline = max(BASELINES, key=lambda name: results[name].places.mean())
    rows = []
    for name, own in results.items():
        row = {"policy": name, **interval(own.places)._asdict()}
        row |= _named("gain", own.places - results[baseline].places)
        row |= _named("full_lead", results["full"].places - own.places)
        row["trap_rate"] = float(ratio(own.traps_burnt.sum(), own.traps_met.sum()))
        for index, profile in enumerate(PROFILES):
            among, label = own.profile == index, profile.replace("-", "_")
            row |= _named(label, own.places[among])
            row[f"{label}_trap_rate"] = float(ratio(own.traps_burnt[among].sum(), own.traps_met[among].sum()))
        rows.append(row)
    table = pd.DataFrame(rows)
    gain = dict(zip(table["policy"], table["gain"].to_numpy(), strict=True))
    table.attrs.update(baseline=baseline, closed=float(ratio(gain["full"], gain["qmdp"])))
    return table


def interval(values: Array) -> Interval:
    """Return the mean of one value for each race, with its normal interval."""
    mean, margin = float(values.mean()), _Z_95 * float(values.std(ddof=1)) / len(values) ** 0.5
    return Interval(mean, mean - margin, mean + margin)


def _named(name: str, values: Array) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval(values), strict=True))


def _check(races: int, seed: int) -> None:
    check_range("The number of races", races, *RACE_LIMITS)
    check_seed(seed)
