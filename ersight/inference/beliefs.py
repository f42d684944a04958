"""From an observation table to each car's beliefs."""

import logging
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ersight.arrays import Array, column, columns_of
from ersight.data.cleaning.wording import with_drivers
from ersight.data.sectors import CLEAN, SECTORS
from ersight.inference.belief_table import Beliefs, belief_columns
from ersight.inference.evidence import Evidence
from ersight.measures.basis import FLOWS_ALONE, STATES_ALONE
from ersight.measures.memory import Hindsight, TableMemory
from ersight.model.hmm import Model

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


class Observed:
    """An observation table, which keeps what each model has made of it. Nothing may change the table."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self._believed: dict[Hashable, Beliefs] = {}

    def beliefs(self, model: Model, *, smooth: bool = False) -> Beliefs:
        """Return what is believed in each row, under the model's own parameters."""
        params = tuple((name, np.asarray(values).tobytes()) for name, values in model.params.items())
        key = (model.spec, model.observables, model.store is None, model.temperature, params, smooth)
        if key not in self._believed:
            self._believed[key] = Evidence.of(model, [self.table]).beliefs(smooth=smooth)
        return self._believed[key]

    def belief_table(self, model: Model, *, smooth: bool = False) -> pd.DataFrame:
        """Return `belief_frame` of those beliefs."""
        return belief_frame(self.table, model, self.beliefs(model, smooth=smooth), smoothed=smooth)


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


def averaged(by_draw: Sequence[Beliefs]) -> Beliefs:
    """Return the mean of the beliefs under several draws of the parameters."""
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
