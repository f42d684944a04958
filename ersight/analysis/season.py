"""`update`: the paper's alternating schedule, one race at a time.

A round counts only once season.json names it, and that file is replaced last, in one step. Each part of
a round is written whole, so a run that was killed goes on from the last part that it finished.
"""

import hashlib
import json
import logging
import re
import shutil
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from ersight.analysis.calibration.calibrate import POSTERIOR_FILE, calibrate
from ersight.analysis.calibration.summary import axes_of, with_mixture
from ersight.analysis.race_page.api import report
from ersight.analysis.season_page import write_season_page
from ersight.data.errors import InputError, check_choice, check_range
from ersight.data.extras import require
from ersight.data.manifest import read_manifest
from ersight.data.output import PathLike, new_file, new_folder, write_csv
from ersight.data.progress import Progress, labelled, quietly
from ersight.data.seasons import describe, observe_all, observed_cells
from ersight.data.sources import Source, is_table, observe, read_race
from ersight.inference.arviz_compat import to_arviz
from ersight.inference.beliefs import infer
from ersight.model.hmm import Model
from ersight.model.store import ModelLike, load_model, model_to_json, write_model
from ersight.policy.evaluation import improvement
from ersight.policy.store import PolicyLike, load_policy, write_policy

SEASON_FILE = "season.json"
FORMAT = "ersight-season"
VERSION = 1
START = "start"
FIRST_MODEL = "field-prior"
"""The shipped `field` has seen some races already, and would score them too well."""
RETRAINING_RACES = 500
_ROUND_NAME = re.compile(r"round-\d+-[0-9a-f]{16}")

log = logging.getLogger(__name__)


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
    the new one evaluates worse. `attrs["added"]` is false if the season had the race already.

    Args:
        model, policy: Where a new season starts: by default "field-prior" and the shipped policy.
        method: "map" or "nuts".
        races: How many simulated races the policy is retrained on.
    """
    require("torch", "train")
    check_choice("method", method, ("map", "nuts"))
    check_range("The number of races", RETRAINING_RACES if races is None else races, 1, 1_000_000)
    race = source if is_table(source) else read_race(source)
    (table,) = observe_all([race])
    table.attrs["name"] = (
        Path(source).resolve().name if isinstance(source, str | Path) else table.attrs["name"]
    )
    first_model, first_policy = load_model(model or FIRST_MODEL), load_policy(policy)
    root = _open(Path(season))
    progress("Waiting for any other update", 0, None)
    with FileLock(root / ".lock"):
        rounds = _read_rounds(root)
        if added := all(one["fingerprint"] != table.attrs["fingerprint"] for one in rounds):
            folder = root / f"round-{len(rounds) + 1:02}-{table.attrs['fingerprint']}"
            settings: dict[str, Any] = {"method": method, "races": races, "seed": seed}
            if not rounds:
                settings |= {"model": model_to_json(first_model)["params"], "policy": first_policy.made}
            _begin(folder, rounds, hashlib.sha256(json.dumps(settings).encode()).hexdigest())
            if not rounds:
                with new_folder(root / START / "model") as scratch:
                    write_model(first_model, scratch)
                write_policy(first_policy, pd.DataFrame(), root / START / "policy")
            last = root / (rounds[-1]["folder"] if rounds else START)
            entry = {"round": len(rounds) + 1, "folder": folder.name, **describe(table)}
            entry |= _phase_a(
                root,
                folder,
                rounds,
                table,
                load_model(last / "model"),
                method,
                seed,
                labelled(progress, "Phase A"),
            )
            entry |= _phase_b(
                folder, last / "policy", races, seed + len(rounds), labelled(progress, "Phase B")
            )
            progress("Writing the pages", 0, None)
            report(race, model=folder / "model", policy=folder / "policy", out=folder / "report.html")
            rounds.append(entry)
            with new_file(root / "report.html") as page:
                write_season_page(page, root, rounds)
            with new_file(root / SEASON_FILE) as manifest:
                content = {"format": FORMAT, "version": VERSION, "rounds": rounds}
                manifest.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
        else:
            (held,) = (one["folder"] for one in rounds if one["fingerprint"] == table.attrs["fingerprint"])
            if observed_cells(table) > observed_cells(observe(root / held / "observations.csv")):
                log.warning("The season has this race with less data. Start a new season to use this copy.")
    history = pd.DataFrame(rounds)
    history.attrs["added"] = added
    return history


def _open(root: Path) -> Path:
    """Return the season's folder, made if need be. A folder with other things in it is refused."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        names = {path.name for path in root.iterdir()}
    except OSError as error:
        raise InputError(f"{root} cannot be a season folder: {error.strerror}. Choose another.") from None
    if names.isdisjoint((SEASON_FILE, ".lock")) and any(not name.startswith(".") for name in names):
        raise InputError(
            f"{root} has other files in it and no {SEASON_FILE}. Give a season folder or a new one."
        )
    return root


def _read_rounds(root: Path) -> list[dict[str, Any]]:
    if not (root / SEASON_FILE).exists():
        return []
    with read_manifest(root / SEASON_FILE, FORMAT, VERSION, "ersight update") as content:
        for one in content["rounds"]:
            if not _ROUND_NAME.fullmatch(one["folder"]) or not one["folder"].endswith(one["fingerprint"]):
                raise ValueError(f"{one['folder']!r} is not the name of a round")
        return list(content["rounds"])


def _begin(folder: Path, rounds: list[dict[str, Any]], settings: str) -> None:
    """Make a round's folder. What killed runs left goes, unless it is this round with these settings."""
    root, counted, stamp = folder.parent, {one["folder"] for one in rounds}, folder / ".settings"
    left = [path for path in root.iterdir() if _ROUND_NAME.fullmatch(path.name) and path.name not in counted]
    if whole := [path.name for path in left if path != folder and (path / "report.html").exists()]:
        raise InputError(
            f"{root} has a finished {whole[0]} that {SEASON_FILE} does not name. "
            f"Add that race again first, restore {SEASON_FILE}, or delete that round."
        )
    resumed = stamp.is_file() and stamp.read_text(encoding="utf-8") == settings
    for path in (*(path for path in left if not (resumed and path == folder)), *root.rglob(".ersight-*")):
        shutil.rmtree(path, ignore_errors=True)
    with new_file(stamp) as scratch:
        scratch.write_text(settings, encoding="utf-8")


def _phase_a(
    root: Path,
    folder: Path,
    rounds: list[dict[str, Any]],
    table: pd.DataFrame,
    old: Model,
    method: str,
    seed: int,
    progress: Progress,
) -> dict[str, Any]:
    progress("Scoring", 0, None)
    write_csv(table, folder / "observations.csv")
    if not (folder / "model").exists():
        tables = observe_all([root / one["folder"] / "observations.csv" for one in rounds]) if rounds else []
        for earlier, one in zip(tables, rounds, strict=True):
            earlier.attrs.update(name=one["name"], title=one["title"])
        with new_folder(folder / "model") as scratch:
            fit = calibrate([*tables, table], old, method=method, seed=seed, out=scratch, progress=progress)
            if fit.posterior is None:
                draws = {name: values[None] for name, values in with_mixture(fit.model.draws).items()}
                laplace = to_arviz({"posterior": draws}, axes_of(fit.model))
                laplace.posterior.attrs["inference"] = "Laplace approximation"
                laplace.to_netcdf(str(scratch / POSTERIOR_FILE), engine="h5netcdf")
    new = load_model(folder / "model")
    models = {"score_start": load_model(root / START / "model"), "score_before": old, "score_after": new}
    scores = {name: infer(table, one).query("observed")["log_score"].mean() for name, one in models.items()}
    return scores | {"method": new.made["method"], "problems": list(new.made["problems"])}


def _phase_b(folder: Path, old: Path, races: int | None, seed: int, progress: Progress) -> dict[str, Any]:
    from ersight.policy.training import train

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
