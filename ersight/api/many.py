"""Inference over many races: one process for each core, and one race in each at a time."""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ersight.analysis.session.loaded import Session
from ersight.api.infer import infer
from ersight.api.sources import (
    check_output,
    path_of,
)
from ersight.data.files.output import PathLike, new_folder
from ersight.data.notes import held_notes
from ersight.data.progress import Progress, quietly
from ersight.data.workers import worker_pool
from ersight.errors import InputError
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model

_Result: TypeAlias = tuple[dict[str, Any], list[str]]
"""A race's row of means, and its notes."""

log = logging.getLogger(__name__)


def infer_many(
    sources: Sequence[PathLike | Session],
    out: PathLike,
    model: ModelLike = DEFAULT_MODEL,
    *,
    progress: Progress = quietly,
    **options: Any,
) -> pd.DataFrame:
    """Write each race's belief table to `out/<its name>.csv`, and return a row of means for each.

    `options` are `infer`'s, and `attrs` says whether any table has `hindsight`, with the `basis` in words.
    Memory does not grow with the number of races. It starts processes, so a script must call it under
    `if __name__ == "__main__":`.
    """
    names = [_name(source, place) for place, source in enumerate(sources, start=1)]
    if not names:
        raise InputError("No race was given. Give at least one.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two sources are called {twice[0]}, so their tables would collide. Rename one.")
    for source in sources:
        for name in names:
            check_output(source, Path(out) / f"{name}.csv", ".csv")
    loaded, rows = load_model(model), list[dict[str, Any]]()
    workers = min(len(names), os.cpu_count() or 1)
    with (
        new_folder(out) as folder,
        worker_pool(workers) as pool,
    ):
        jobs = [
            _started(pool, source, loaded, folder / f"{name}.csv", options)
            for source, name in zip(sources, names, strict=True)
        ]
        try:
            for name, job in zip(names, jobs, strict=True):
                progress("Races", len(rows), len(jobs))
                row, notes = job()
                rows.append({"race": name, **row})
                for note in notes:
                    log.warning("%s: %s", name, note)
        finally:
            pool.shutdown(cancel_futures=True)
    means = pd.DataFrame(rows)
    hindsight, bases = means.pop("hindsight"), means.pop("basis")
    said = bases[:1] if bases.nunique() == 1 else means["race"] + ": " + bases
    means.attrs.update(hindsight=bool(hindsight.any()), basis="\n".join(said))
    return means


def _name(source: PathLike | Session, place: int) -> str:
    """Return what a race's table is called: after its file or folder, or else after its place in the list."""
    path = (
        Path(source) if not isinstance(source, Session) and Path(source).name.strip(".") else path_of(source)
    )
    return path.name.removesuffix(".gz").removesuffix(".csv") if path else f"race-{place}"


def _started(pool: ProcessPoolExecutor, source: PathLike | Session, *arguments: Any) -> Callable[[], _Result]:
    """Return what waits for a race's result. A loaded session stays here, with all that it keeps."""
    if isinstance(source, Session):
        return partial(_infer_one, source, *arguments)
    return pool.submit(_infer_one, source, *arguments).result


def _infer_one(source: PathLike | Session, model: ModelLike, out: Path, options: dict[str, Any]) -> _Result:
    # The notes go back to the parent, which logs them with the race's name.
    with held_notes() as notes:
        beliefs = infer(source, model, out=out, **options)
    means = beliefs.loc[beliefs["observed"], MODE_COLUMNS].mean()
    return {
        "observed": beliefs["observed"].mean(),
        **{name: means[name] for name in MODE_COLUMNS},
        **{name: beliefs.attrs[name] for name in ("hindsight", "basis")},
    }, notes
