"""From a source to each car's beliefs."""

import logging
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, Columns, column, columns_of
from ersight.data.errors import InputError, check_range
from ersight.data.files.output import PathLike, new_file, write_csv
from ersight.data.measures.table import KEYS
from ersight.data.observe import observe
from ersight.data.physics import Physics
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source
from ersight.inference.evidence import Evidence
from ersight.inference.exact import run_smoother
from ersight.model.priors import Params
from ersight.model.states import AVAILABLE, CLIFF, HARVEST, MODES, SHAPE, STATES, fold
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model

if TYPE_CHECKING:
    import xarray as xr

TRAP_THRESHOLD = 0.5
MODE_COLUMNS = [f"p_{mode}" for mode in MODES]
PROBABILITIES = (*MODE_COLUMNS, "p_override", "p_cliff")
_MODE, _OVERRIDE, _TYRE = np.indices(SHAPE).reshape(len(SHAPE), STATES)
_MARGINS = 1.0 * np.column_stack([np.eye(len(MODES))[_MODE], _OVERRIDE == AVAILABLE, _TYRE == CLIFF])
"""`[STATES, PROBABILITIES]`: the states that each probability sums."""
_NO_PHYSICS = (
    "The table has no deployed_mj, so beliefs rest on timing and are unsure. "
    "For a table on the paper's scales, use --model paper."
)

log = logging.getLogger(__name__)


def infer(
    source: Source,
    model: ModelLike = DEFAULT_MODEL,
    *,
    smooth: bool = False,
    draws: int = 0,
    zones: Collection[int] | None = None,
    physics: Physics | PathLike | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return the belief table: one row for every driver, lap and sector, observed or not.

    Args:
        source: Anything that `observe` takes; `zones` and `physics` are passed on to it.
        model: "field", "paper", a model folder, or what `load_model` or `calibrate` returned.
        smooth: Use the whole race for every belief. By default a belief uses nothing after its sector.
        draws: Average over this many of the model's posterior draws. Each probability then gains
            `_low` and `_high`: its 90% interval over them.
        out: A `.csv` file for the table, or a `.nc` file for what `infer_states` returns.

    `attrs` holds the race's `title`, the `model`'s name, and `notes` on what was set aside.
    """
    suffix = None if out is None else check_output(source, out, ".csv", ".csv.gz", ".nc")
    loaded = load_model(model)
    if draws and not loaded.draws:
        raise InputError("This model keeps no posterior draws. Calibrate it with --method map or nuts.")
    check_range("draws", draws, 0, len(next(iter(loaded.draws.values()), ())))
    table = observe(source, zones=zones, physics=physics)
    evidence = Evidence.of(loaded, [table])
    rows, observations = evidence.sequences.rows, columns_of(table)

    def under(params: Params) -> dict[str, Array]:
        belief, log_score = evidence.filter(params)
        if smooth:
            belief = run_smoother(evidence.chain(params), belief).belief
        return belief_columns(observations, fold(rows(belief)), rows(evidence.observed), rows(log_score))

    beliefs = pd.DataFrame(under(loaded.params))
    chosen = [loaded.draw(k) for k in range(draws)]
    if chosen:
        beliefs = beliefs.assign(**_averaged([under(params) for params in chosen], observations))
    if "deployed_mj" in loaded.observables and "deployed_mj" not in table:
        table.attrs["notes"] = [*table.attrs["notes"], _NO_PHYSICS]
        log.warning(_NO_PHYSICS)
    beliefs.attrs = {**table.attrs, "model": loaded.spec.preset}
    if out is not None and suffix == ".nc":
        from ersight.inference.dataset import state_dataset

        with new_file(out) as scratch:
            state_dataset(evidence, beliefs, chosen or [loaded.params]).to_netcdf(scratch, engine="h5netcdf")
    elif out is not None:
        write_csv(beliefs, out)
    return beliefs


def infer_states(source: Source, model: ModelLike = DEFAULT_MODEL) -> "xr.Dataset":
    """Return the full 40-state beliefs, over `driver_number`, `lap` and `sector`.

    `belief` (filtered) and `smoothed` also run over `mode`, `override` and `tyre`. `path_mode`,
    `path_override` and `path_tyre` index the most likely path. The belief table's numbers are there
    too. A sector that a car did not reach is NaN.
    """
    from ersight.inference.dataset import state_dataset

    table, loaded = observe(source), load_model(model)
    return state_dataset(Evidence.of(loaded, [table]), infer(table, loaded), [loaded.params])


def belief_columns(
    observations: Columns, belief: Array, observed: Array, log_score: Array
) -> dict[str, Array]:
    """Return the belief table's columns, from beliefs `[rows, mode, override, tyre]`."""
    margins = np.clip(belief.reshape(len(belief), STATES) @ _MARGINS, 0.0, 1.0).T
    return {
        **{name: observations[name] for name in ("driver", *KEYS)},
        "time": column(observations, "time"),
        "observed": observed,
        **dict(zip(PROBABILITIES, margins, strict=True)),
        "trap": is_trap(margins[HARVEST], observations),
        "log_score": np.where(observed, log_score, 0.0),
        "status": observations["status"] if "status" in observations else np.full(len(belief), "", object),
    }


def is_trap(p_harvest: Array, observations: Columns) -> Array:
    """Return the paper's trap condition: probably harvesting, with the wings open in a zone."""
    wings_open = (column(observations, "aero") == 1) & (column(observations, "zone") != 0)
    return (p_harvest > TRAP_THRESHOLD) & wings_open


def _averaged(by_draw: list[dict[str, Array]], observations: Columns) -> dict[str, Array]:
    """Return the belief table's numbers averaged over posterior draws, and their intervals."""
    scores = [one["log_score"] for one in by_draw]
    found = {
        "log_score": np.where(by_draw[0]["observed"], np.logaddexp.reduce(scores) - np.log(len(scores)), 0.0)
    }
    for name in PROBABILITIES:
        values = np.array([one[name] for one in by_draw])
        found[name] = values.mean(axis=0)
        found[f"{name}_low"], found[f"{name}_high"] = np.quantile(values, (0.05, 0.95), axis=0)
    return found | {"trap": is_trap(found["p_harvest"], observations)}
