"""How good a policy is: beside the baselines and the best possible, on the same races."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, ratio
from ersight.data.files.output import CSV_SUFFIXES, PathLike, check_suffix, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import check_choice, check_range
from ersight.model.hmm import Model
from ersight.model.store import ModelLike, load_model
from ersight.model.synthetic import PROFILES
from ersight.policy import closed_loop
from ersight.policy.arena import Arena, arena_for, start_races
from ersight.policy.drivers import RULES_OF_THUMB, Driver, greedy, planners_of
from ersight.policy.duel.batch import EVALUATION, STEPS, VIEWS, check_seed
from ersight.policy.duel.rules import BURN, SAVE
from ersight.policy.intervals import Interval, interval
from ersight.policy.store import Policy, PolicyLike, policy_and_model, policy_for
from ersight.simulator.circuits import HELD_OUT_CIRCUITS

ORDER = ("threshold", "observable", "oracle", "full", "burn", "harvest", "no-belief", "optimal", "qmdp")
BASELINES = ("threshold", "observable")
RACES = 4_000
"""Enough to tell policies apart that differ by a tenth of a place."""
RACE_LIMITS = (2 * len(PROFILES), 100_000)
"""An interval needs two races of each profile. The largest number takes about a gigabyte."""
GROUNDS = ("duel", "simulator")

log = logging.getLogger(__name__)


class Results(NamedTuple):
    """One driver's races. Each is `[races]`."""

    places: Array
    traps_met: Array
    traps_burnt: Array
    profile: Array


def evaluate(
    policy: PolicyLike = None,
    model: ModelLike | None = None,
    *,
    on: str = "duel",
    races: int | None = None,
    seed: int = 0,
    workers: int = 1,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return the places that each policy gains in a simulated race, with 95% intervals.

    Args:
        policy: A folder that `train` wrote, or what it returned. By default, the shipped policy.
        model: The model that the rivals come from. By default, the one that the policy was trained on.
        on: "duel", or "simulator" for whole physics races in which cars follow advice from the public feed.
        races: How many: by default 4,000 duels or 36 races. Every policy drives the same ones, and training
            never sees them.
        workers: How many processes share the simulator's races. With more than one, a script must call
            this under `if __name__ == "__main__":`.
        out: A CSV file to write the table to.

    `gain` is paired, over the better of `threshold` and `observable`, which `attrs["baseline"]` names.
    `full_lead` is the paired lead of `full` over the row. `trap_rate` is the share of traps that the
    policy burnt into. The mean and the trap rate are also given against each profile.

    On the simulator, `gain` is over the best scripted strategy. Instead of traps and profiles there are
    `race_seconds`, the paired `seconds_saved`, and the gain at each circuit.
    """
    if out is not None:
        check_suffix(out, *CSV_SUFFIXES)
    in_duel = check_choice("value of --on", on, GROUNDS) == "duel"
    races = (RACES if in_duel else closed_loop.RACES) if races is None else races
    _check(races, seed, RACE_LIMITS[0] if in_duel else 1)
    check_range("The number of workers", workers, 1, 1_000)
    loaded, chosen = policy_and_model(policy, model)
    views = VIEWS if in_duel else closed_loop.ADVISED_VIEWS
    if absent := [view for view in views if view not in loaded.networks]:
        log.warning(
            "The policy was trained without companions, so there is no row for %s.", " or ".join(absent)
        )
    if in_duel:
        table = _in_duel(loaded, chosen, races, seed, progress)
    else:
        table = closed_loop.closed_loop(
            loaded, chosen, HELD_OUT_CIRCUITS, races, seed, progress, workers=workers
        )
    table.attrs["on"] = on
    if out is not None:
        write_csv(table, out)
    return table


def _in_duel(policy: Policy, model: Model, races: int, seed: int, progress: Progress) -> pd.DataFrame:
    arena = arena_for(model, *policy.networks.values())
    progress("Solving the duel", 0, None)
    drivers = RULES_OF_THUMB | planners_of(arena)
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
    _check(races, seed)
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


def _check(races: int, seed: int, fewest: int = RACE_LIMITS[0]) -> None:
    check_range("The number of races", races, fewest, RACE_LIMITS[1])
    check_seed(seed)
