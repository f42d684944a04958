"""From a source to each car's beliefs."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, Columns, column, columns_of
from ersight.data.observations import KEYS
from ersight.data.output import PathLike, new_file, write_csv
from ersight.data.physics import Physics
from ersight.data.sources import Source, check_output, observe
from ersight.inference.evidence import Evidence
from ersight.inference.exact import most_likely_path, run_smoother
from ersight.model.presets import DEFAULT_MODEL, ModelLike, load_model
from ersight.model.states import AVAILABLE, CLIFF, HARVEST, MODES, OVERRIDE, SPENT, TYRES, fold

if TYPE_CHECKING:
    import xarray as xr

TRAP_THRESHOLD = 0.5
MODE_COLUMNS = [f"p_{mode}" for mode in MODES]


def infer(
    source: Source,
    model: ModelLike = DEFAULT_MODEL,
    *,
    smooth: bool = False,
    zones: Collection[int] | None = None,
    physics: Physics | PathLike | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return the belief table: one row for every driver, lap and sector, observed or not.

    Args:
        source: Anything that `observe` takes; `zones` and `physics` are passed on to it.
        model: A preset's name or a `Model`.
        smooth: Use the whole race for every belief. By default a belief uses nothing after its sector.
        out: A `.csv` file for the table, or a `.nc` file for what `infer_states` returns.

    `attrs` holds the race's `title`, the `model`'s name, and `notes` on what was set aside.
    """
    suffix = None if out is None else check_output(source, out, ".csv", ".csv.gz", ".nc")
    loaded = load_model(model)
    table = observe(source, zones=zones, physics=physics)
    evidence = Evidence.of(loaded, [table])
    belief, log_score = evidence.filter()
    if smooth:
        belief = run_smoother(evidence.chain(loaded.params), belief).belief
    rows = evidence.sequences.rows
    beliefs = pd.DataFrame(
        belief_columns(columns_of(table), fold(rows(belief)), rows(evidence.observed), rows(log_score))
    )
    beliefs.attrs = {**table.attrs, "model": loaded.spec.preset}
    if out is not None and suffix == ".nc":
        with new_file(out) as scratch:
            _dataset(evidence, beliefs).to_netcdf(scratch, engine="h5netcdf")
    elif out is not None:
        write_csv(beliefs, out)
    return beliefs


def infer_states(source: Source, model: ModelLike = DEFAULT_MODEL) -> "xr.Dataset":
    """Return the full 40-state beliefs, over `driver_number`, `lap` and `sector`.

    `belief` (filtered) and `smoothed` also run over `mode`, `override` and `tyre`. `path_mode`,
    `path_override` and `path_tyre` index the most likely path. The belief table's numbers are there
    too. A sector that a car did not reach is NaN.
    """
    table, loaded = observe(source), load_model(model)
    return _dataset(Evidence.of(loaded, [table]), infer(table, loaded))


def belief_columns(
    observations: Columns, belief: Array, observed: Array, log_score: Array
) -> dict[str, Array]:
    """Return the belief table's columns, from beliefs `[rows, mode, override, tyre]`."""
    modes = belief.sum(axis=(2, 3)).clip(0, 1)
    wings_open = (column(observations, "aero") == 1) & (column(observations, "zone") != 0)
    return {
        **{name: observations[name] for name in ("driver", *KEYS)},
        "time": column(observations, "time"),
        "observed": observed,
        **dict(zip(MODE_COLUMNS, modes.T, strict=True)),
        "p_override": belief[:, :, AVAILABLE].sum(axis=(1, 2)).clip(0, 1),
        "p_cliff": belief[..., CLIFF].sum(axis=(1, 2)).clip(0, 1),
        "trap": (modes[:, HARVEST] > TRAP_THRESHOLD) & wings_open,
        "log_score": np.where(observed, log_score, 0.0),
        "status": observations.get("status", np.full(len(belief), "", dtype=object)),
    }


def _dataset(evidence: Evidence, beliefs: pd.DataFrame) -> "xr.Dataset":
    import xarray as xr

    model, sequences = evidence.model, evidence.sequences
    chain, filtered = evidence.chain(model.params), evidence.filter().belief
    tempered = evidence.log_likelihood(model.params) / model.temperature
    path = sequences.rows(most_likely_path(chain, tempered, sequences.real.sum(axis=0)))
    mode, override, tyre = np.unravel_index(path, model.initial.shape)
    numbers = beliefs.drop(columns=["driver", "status"]).set_index(list(KEYS))
    numbers = numbers.assign(path_mode=mode, path_override=np.minimum(override, SPENT), path_tyre=tyre)
    dataset = xr.Dataset.from_dataframe(numbers.astype(float))
    place = tuple(np.searchsorted(dataset[name].to_numpy(), beliefs[name]) for name in KEYS)
    for name, belief in {"belief": filtered, "smoothed": run_smoother(chain, filtered).belief}.items():
        by_row = fold(sequences.rows(belief))
        full = np.full((*dataset["time"].shape, *by_row.shape[1:]), np.nan)
        full[place] = by_row
        dataset[name] = ((*KEYS, "mode", "override", "tyre"), full)
    names = np.array(beliefs.groupby("driver_number")["driver"].first(), dtype=str)
    dataset = dataset.assign_coords(
        mode=list(MODES), override=list(OVERRIDE), tyre=list(TYRES), driver=("driver_number", names)
    )
    return dataset.assign_attrs(title=beliefs.attrs["title"], model=beliefs.attrs["model"])
