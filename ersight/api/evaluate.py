"""`evaluate`: how good a policy is, in the duel or in whole simulated races."""

import logging

import pandas as pd

from ersight.data.files.output import CSV_SUFFIXES, PathLike, check_suffix, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import check_choice, check_range
from ersight.model.store import ModelLike
from ersight.policy import closed_loop
from ersight.policy.duel.batch import VIEWS
from ersight.policy.evaluation import RACE_LIMITS, RACES, check_races, evaluate_in_duel
from ersight.policy.store import PolicyLike, policy_and_model
from ersight.simulator.circuits import HELD_OUT_CIRCUITS

log = logging.getLogger(__name__)


GROUNDS = ("duel", "simulator")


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
    check_races(races, seed, RACE_LIMITS[0] if in_duel else 1)
    check_range("The number of workers", workers, 1, 1_000)
    loaded, chosen = policy_and_model(policy, model)
    views = VIEWS if in_duel else closed_loop.ADVISED_VIEWS
    if absent := [view for view in views if view not in loaded.networks]:
        log.warning(
            "The policy was trained without companions, so there is no row for %s.", " or ".join(absent)
        )
    if in_duel:
        table = evaluate_in_duel(loaded, chosen, races, seed, progress)
    else:
        table = closed_loop.closed_loop(
            loaded, chosen, HELD_OUT_CIRCUITS, races, seed, progress, workers=workers
        )
    table.attrs["on"] = on
    if out is not None:
        write_csv(table, out)
    return table
