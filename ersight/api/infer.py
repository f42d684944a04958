"""`infer` and `infer_states`: from a source to each car's beliefs."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ersight.api.observe import observed_in
from ersight.api.sources import (
    Source,
    check_output,
)
from ersight.data.files.output import CSV_SUFFIXES, PathLike, new_file, write_csv
from ersight.errors import InputError, check_range
from ersight.inference.belief_table import INTERVAL, PROBABILITIES, probabilities
from ersight.inference.beliefs import averaged, belief_frame
from ersight.inference.evidence import Evidence
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.physics.constants import Physics

if TYPE_CHECKING:
    import xarray as xr


def infer(
    source: Source,
    model: ModelLike = DEFAULT_MODEL,
    *,
    hindsight: bool = False,
    smooth: bool = False,
    draws: int = 0,
    zones: Collection[int] | None = None,
    physics: Physics | PathLike | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return the belief table: one row for every driver, lap and sector, observed or not.

    Args:
        source: Anything that `observe` takes; `zones` and `physics` are passed on to it.
        model: "battery", "field", "paper", a model folder, or what `load_model` or `calibrate` returned.
        hindsight: Use the whole race for every belief: calibrate the ledger on all of it, and smooth the
            states. By default a belief uses nothing after its sector.
        smooth: Smooth the states, but measure each sector from what was known at the time.
        draws: Average over this many of the model's posterior draws. Each probability then gains
            `_low` and `_high`: its 90% interval over them. The charge's interval then includes their spread.
        out: A `.csv` file for the table, or a `.nc` file for what `infer_states` returns.

    `attrs` holds the race's `title`, the `model`'s name, `notes` on what was set aside, whether any row has
    `hindsight`, and that `basis` in words.
    """
    suffix = None if out is None else check_output(source, out, *CSV_SUFFIXES, ".nc")
    loaded = load_model(model)
    if draws and not loaded.draws:
        raise InputError("This model keeps no posterior draws. Calibrate it with --method map or nuts.")
    check_range("draws", draws, 0, len(next(iter(loaded.draws.values()), ())))
    observed, smooth = observed_in(source, zones, physics, hindsight=hindsight), smooth or hindsight
    chosen = [loaded.draw(k) for k in range(draws)] or [loaded.params]
    if not draws:
        beliefs = observed.belief_table(loaded, smooth=smooth)
    else:
        evidence = Evidence.of(loaded, [observed.table])
        by_draw = [evidence.beliefs(params, smooth=smooth) for params in chosen]
        beliefs = belief_frame(observed.table, loaded, averaged(by_draw), smoothed=smooth)
        lows, highs = np.quantile([probabilities(one.states) for one in by_draw], INTERVAL, axis=0)
        for name, low, high in zip(PROBABILITIES, lows, highs, strict=True):
            beliefs[f"{name}_low"], beliefs[f"{name}_high"] = low, high
    if out is not None and suffix == ".nc":
        from ersight.inference.dataset import state_dataset

        with new_file(out) as scratch:
            state_dataset(Evidence.of(loaded, [observed.table]), beliefs, chosen).to_netcdf(
                scratch, engine="h5netcdf"
            )
    elif out is not None:
        write_csv(beliefs, out)
    return beliefs


def infer_states(
    source: Source, model: ModelLike = DEFAULT_MODEL, *, hindsight: bool = False
) -> "xr.Dataset":
    """Return the beliefs about every state, over `driver_number`, `lap` and `sector`.

    `belief` (filtered) and `smoothed` also run over `mode`, `override` and `tyre`. `path_mode`,
    `path_override` and `path_tyre` index the most likely path. The belief table's numbers are there
    too. With a battery, `charge` and `charge_smoothed` are the distribution over `level_mj` at the
    sector's end. A sector that a car did not reach is NaN.

    With `hindsight` the belief table's numbers are those of `smoothed`. The ledger is then calibrated on the
    whole race, so even `belief` is no longer what was known at the time.
    """
    from ersight.inference.dataset import state_dataset

    observed, loaded = observed_in(source, hindsight=hindsight), load_model(model)
    beliefs = observed.belief_table(loaded, smooth=hindsight)
    return state_dataset(Evidence.of(loaded, [observed.table]), beliefs, [loaded.params])
