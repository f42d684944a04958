"""`update`: the paper's alternating schedule, one race at a time.

Each part of a round is written whole, so a run that was killed goes on from the last part that it finished.
"""

import hashlib
import json
import logging
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ersight.analysis.calibration.summary import axes_of, with_mixture
from ersight.analysis.engines.design import design_of
from ersight.analysis.engines.fit import Fit, fit_engines
from ersight.analysis.engines.readings import Readings, readings_of
from ersight.analysis.season.engines import ENGINES_FOLDER, stored_readings, write_readings
from ersight.analysis.season.folder import Round, begin_round, locked, read_rounds, write_rounds
from ersight.analysis.session.loaded import Session
from ersight.api.calibrate import calibrate
from ersight.api.engines import conclude, makers_for
from ersight.api.infer import infer
from ersight.api.observe import observe, observe_all
from ersight.api.outputs import POSTERIOR_FILE, SUMMARY_FILE
from ersight.api.report import report
from ersight.api.sources import (
    Source,
    opened,
)
from ersight.data.extras import require
from ersight.data.files.output import REPORT_FILE, PathLike, new_folder, write_csv
from ersight.data.progress import Progress, labelled, quietly
from ersight.errors import check_choice, check_range
from ersight.inference.fitting.arviz_compat import to_arviz
from ersight.measures.several_races import describe, observed_cells
from ersight.model.hmm import Model
from ersight.model.store import ModelLike, load_model, model_to_json, write_model
from ersight.pages.reports.season import write_season_page
from ersight.policy.evaluation import improvement
from ersight.policy.learning.settings import MOST_RACES
from ersight.policy.store import Policy, PolicyLike, policy_for, write_policy

START = "start"
FIRST_MODEL = "battery-prior"
"""The shipped `battery` has seen some races already, and would score them too well."""
RETRAINING_RACES = 500
OBSERVATIONS_FILE = "observations.csv"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Recipe:
    """How a round is made."""

    method: str
    races: int | None
    seed: int


def update(
    season: PathLike,
    source: Source,
    *,
    model: ModelLike | None = None,
    policy: PolicyLike = None,
    method: str = "map",
    races: int | None = None,
    seed: int = 0,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Add a race to a season folder, and return a row for each of its rounds.

    Phase A scores the race with the old model, and then recalibrates on every race so far. Phase B
    retrains the policy against the new model from an empty replay buffer, and keeps the old policy if
    the new one evaluates worse. The engines' posterior is fitted again to every race that had telemetry.
    `attrs["added"]` is false if the season had the race already.

    Args:
        model, policy: Where a new season starts: by default "battery-prior" and the shipped policy.
        method: "map" or "nuts".
        races: How many simulated races the policy is retrained on.
    """
    require("torch", "train")
    check_choice("method", method, ("map", "nuts"))
    check_range("The number of races", RETRAINING_RACES if races is None else races, 1, MOST_RACES)
    race = opened(source)
    (table,) = observe_all([race])
    first_model, root = load_model(model or FIRST_MODEL), Path(season)
    first = first_model, policy_for(policy, first_model)
    progress("Waiting for any other update", 0, None)
    with locked(root):
        rounds = read_rounds(root)
        held = next((one for one in rounds if one["fingerprint"] == table.attrs["fingerprint"]), None)
        if held is None:
            earlier = stored_readings(root, rounds)
            rounds.append(_new_round(root, rounds, table, first, _Recipe(method, races, seed), progress))
            folder = root / rounds[-1]["folder"]
            progress("Fitting the engines", 0, None)
            readings = readings_of(race, table.attrs["name"]) if isinstance(race, Session) else None
            engines = _write_engines(folder, earlier, readings, seed)
            progress("Writing the pages", 0, None)
            report(race, model=folder / "model", policy=folder / "policy", out=folder / REPORT_FILE)
            write_season_page(root, rounds, _summaries(root, rounds), engines)
            write_rounds(root, rounds)
        elif observed_cells(table) > observed_cells(observe(root / held["folder"] / OBSERVATIONS_FILE)):
            log.warning("The season has this race with less data. Start a new season to use this copy.")
    history = pd.DataFrame(rounds)
    history.attrs["added"] = held is None
    return history


def _new_round(
    root: Path,
    rounds: list[Round],
    table: pd.DataFrame,
    first: tuple[Model, Policy],
    recipe: _Recipe,
    progress: Progress,
) -> Round:
    """Return the record of a round, after both of its phases. Only a season's first round uses `first`."""
    (first_model, first_policy), settings = first, asdict(recipe)
    if not rounds:
        settings |= {"model": model_to_json(first_model)["params"], "policy": first_policy.made}
    digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()
    folder = begin_round(root, rounds, table.attrs["fingerprint"], digest)
    if not rounds:
        with new_folder(root / START / "model") as scratch:
            write_model(first_model, scratch)
        write_policy(first_policy, pd.DataFrame(), root / START / "policy")
    last = root / (rounds[-1]["folder"] if rounds else START)
    fit = _phase_a(folder, rounds, table, load_model(last / "model"), recipe, labelled(progress, "Phase A"))
    training = _phase_b(
        folder, last / "policy", recipe.races, recipe.seed + len(rounds), labelled(progress, "Phase B")
    )
    return {"round": len(rounds) + 1, "folder": folder.name, **describe(table), **fit, **training}


def _phase_a(
    folder: Path, rounds: list[Round], table: pd.DataFrame, old: Model, recipe: _Recipe, progress: Progress
) -> dict[str, Any]:
    root = folder.parent
    progress("Scoring", 0, None)
    write_csv(table, folder / OBSERVATIONS_FILE)
    if not (folder / "model").exists():
        tables = observe_all([root / one["folder"] / OBSERVATIONS_FILE for one in rounds]) if rounds else []
        for earlier, one in zip(tables, rounds, strict=True):
            earlier.attrs.update(name=one["name"], title=one["title"])
        with new_folder(folder / "model") as scratch:
            fit = calibrate(
                [*tables, table], old, method=recipe.method, seed=recipe.seed, out=scratch, progress=progress
            )
            if fit.posterior is None:
                _write_laplace(fit.model, scratch / POSTERIOR_FILE)
    new = load_model(folder / "model")
    models = {"score_start": load_model(root / START / "model"), "score_before": old, "score_after": new}
    scores = {name: infer(table, one).query("observed")["log_score"].mean() for name, one in models.items()}
    return scores | {"method": new.made["method"], "problems": list(new.made["problems"])}


def _write_laplace(model: Model, path: Path) -> None:
    """Write the draws that a model keeps, as one chain."""
    draws = {name: values[None] for name, values in with_mixture(model.draws).items()}
    laplace = to_arviz({"posterior": draws}, axes_of(model))
    laplace.posterior.attrs["inference"] = "Laplace approximation"
    laplace.to_netcdf(str(path), engine="h5netcdf")


def _phase_b(folder: Path, old: Path, races: int | None, seed: int, progress: Progress) -> dict[str, Any]:
    from ersight.api.train import train

    model, candidate = load_model(folder / "model"), folder / "candidate"
    if not candidate.exists():
        with new_folder(candidate) as scratch:
            train(scratch, model, races=races or RETRAINING_RACES, start=old, seed=seed, progress=progress)
    progress("Evaluating", 0, None)
    gain = improvement(candidate, old, model, seed=seed)["gain"]
    replaced = gain.mean >= 0
    if not (folder / "policy").exists():
        with new_folder(folder / "policy") as scratch:
            shutil.copytree(candidate if replaced else old, scratch, dirs_exist_ok=True)
    return {
        "policy_gain": gain.mean,
        "policy_gain_low": gain.low,
        "policy_gain_high": gain.high,
        "replaced": replaced,
    }


def _write_engines(folder: Path, earlier: Sequence[Readings], new: Readings | None, seed: int) -> Fit | None:
    """Write a round's readings and the posterior so far, and return its fit; None if there are no readings.

    Teams' cars change between years, so only the races of the latest one's year count.
    """
    sessions = list(earlier)
    if new is not None and not new.table.empty:
        sessions.append(new)
        write_readings(folder, new)
    if not sessions:
        return None
    sessions = [one for one in sessions if one.season == sessions[-1].season]
    fit = fit_engines(design_of(sessions, makers_for(sessions)), seed=seed)
    with new_folder(folder / ENGINES_FOLDER) as scratch:
        conclude(fit, scratch)
    return fit


def _summaries(root: Path, rounds: Sequence[Round]) -> pd.DataFrame:
    """Return the summary of each round's model, stacked with `races`."""
    return pd.concat(
        (
            pd.read_csv(root / one["folder"] / "model" / SUMMARY_FILE).assign(races=one["round"])
            for one in rounds
        ),
        ignore_index=True,
    )
