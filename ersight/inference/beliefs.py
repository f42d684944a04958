"""From a source to each car's beliefs."""

import logging
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ersight.arrays import Array, column, columns_of
from ersight.data.cleaning.wording import with_drivers
from ersight.data.files.output import CSV_SUFFIXES, PathLike, new_file, write_csv
from ersight.data.sectors import CLEAN, SECTORS
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source
from ersight.errors import InputError, check_range
from ersight.inference.belief_table import INTERVAL, PROBABILITIES, Beliefs, belief_columns, probabilities
from ersight.inference.evidence import Evidence
from ersight.measures.basis import FLOWS_ALONE, STATES_ALONE
from ersight.measures.memory import Hindsight, TableMemory
from ersight.measures.observe import observe
from ersight.model.hmm import Model
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.physics.constants import Physics

if TYPE_CHECKING:
    import xarray as xr

_NO_PHYSICS = (
    "The table has no deployed_mj, so beliefs rest on timing and are unsure. "
    "For a table on the paper's scales, use --model paper."
)
_NO_LEDGER = (
    "The table has no ledger (net_mj), so the charge is little more than a guess and its interval is wide. "
    "Observe the race again to get one."
)
_NO_FLOWS = "The charge of {} rests on timing alone for most of the race, so its interval is wide."

log = logging.getLogger(__name__)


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
    table = observe(source, zones=zones, physics=physics, hindsight=hindsight)
    evidence = Evidence.of(loaded, [table])
    chosen, smooth = [loaded.draw(k) for k in range(draws)] or [loaded.params], smooth or hindsight
    by_draw = [evidence.beliefs(params, smooth=smooth) for params in chosen]
    beliefs = belief_frame(table, loaded, _averaged(by_draw), smoothed=smooth)
    if draws:
        lows, highs = np.quantile([probabilities(one.states) for one in by_draw], INTERVAL, axis=0)
        for name, low, high in zip(PROBABILITIES, lows, highs, strict=True):
            beliefs[f"{name}_low"], beliefs[f"{name}_high"] = low, high
    if out is not None and suffix == ".nc":
        from ersight.inference.dataset import state_dataset

        with new_file(out) as scratch:
            state_dataset(evidence, beliefs, chosen).to_netcdf(scratch, engine="h5netcdf")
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

    table, loaded = observe(source, hindsight=hindsight), load_model(model)
    evidence = Evidence.of(loaded, [table])
    beliefs = belief_frame(table, loaded, evidence.beliefs(smooth=hindsight), smoothed=hindsight)
    return state_dataset(evidence, beliefs, [loaded.params])


def belief_frame(table: pd.DataFrame, model: Model, beliefs: Beliefs, *, smoothed: bool) -> pd.DataFrame:
    """Return the belief table with its `attrs`, and log what the model missed in the observations."""
    frame, notes = pd.DataFrame(table_columns(table, beliefs)), _notes(table, model)
    for note in notes:
        log.warning("%s", note)
    frame.attrs = {**table.attrs, "notes": [*table.attrs["notes"], *notes], "model": model.spec.preset}
    if smoothed != table.attrs["hindsight"]:
        frame.attrs.update(STATES_ALONE if smoothed else FLOWS_ALONE)
    return frame


def table_columns(table: pd.DataFrame, beliefs: Beliefs) -> dict[str, Array]:
    """Return the belief table's columns for a whole observation table."""
    columns = columns_of(table)
    memory = Hindsight if table.attrs.get("hindsight") else TableMemory
    own = memory.of(columns["driver_number"] * SECTORS + columns["sector"], columns["lap"])
    return belief_columns(columns, beliefs, own)


def _averaged(by_draw: Sequence[Beliefs]) -> Beliefs:
    states, charges, observed, scores = zip(*by_draw, strict=True)
    return Beliefs(
        np.mean(states, axis=0),
        None if charges[0] is None else np.mean(charges, axis=0),
        observed[0],
        np.logaddexp.reduce(scores) - np.log(len(scores)),
    )


def _notes(table: pd.DataFrame, model: Model) -> list[str]:
    """Return what a model needs and a table lacks."""
    notes = [_NO_PHYSICS] if "deployed_mj" in model.observables and "deployed_mj" not in table else []
    if model.store is None:
        return notes
    if "net_mj" not in table:
        return [*notes, _NO_LEDGER]
    racing = table[table["status"] == CLEAN] if "status" in table else table
    columns = columns_of(racing)
    shares = np.where(racing["net_mj"].isna(), 1.0, column(columns, "unseen", 0.0))
    unseen = pd.Series(shares).groupby(columns["driver_number"])
    if cars := [str(car) for car, share in unseen.mean().items() if share > 0.5]:
        who = "every car" if len(cars) == unseen.ngroups else f"car{'s' * (len(cars) > 1)} {', '.join(cars)}"
        drivers = dict(zip(table["driver_number"], table["driver"], strict=True))
        notes.append(with_drivers(_NO_FLOWS.format(who), drivers))
    return notes
