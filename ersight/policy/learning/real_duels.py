"""Experience from real races. Nobody's action is recorded, so it is inferred from their beliefs."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, column
from ersight.data.sectors import CLEAN, SECTORS
from ersight.errors import InputError
from ersight.model import paper
from ersight.model.factors.base import draw_next
from ersight.model.hmm import Model
from ersight.policy.advice.adapters import Adapter
from ersight.policy.advice.rivals import duels_of
from ersight.policy.duel.rules import BURN, HOLD, ORDERS, SAVE
from ersight.policy.learning.replay import Episodes

_ORDER_OF_MODE = np.array([BURN, HOLD, SAVE, BURN])
"""What a car in each mode was told, if it may hold. A derate is a burn that ran dry."""


def real_episodes(table: pd.DataFrame, model: Model, adapter: Adapter, rng: np.random.Generator) -> Episodes:
    """Return each driver's race. A step is known if both its ends are clean, timed and behind a rival.

    The driver's action is drawn from its probability and, for the paper's inputs, so is its own state.
    """
    duels = adapter.contested(duels_of(table, model))
    columns = duels.columns
    step = (columns["lap"] - columns["lap"].min()) * SECTORS + columns["sector"] - 1
    car = np.unique(columns["driver_number"], return_inverse=True)[1]

    def by_step(values: Array, blank: float) -> Array:
        laid_out = np.full((step.max() + 1, car.max() + 1, *values.shape[1:]), blank, dtype=values.dtype)
        laid_out[step, car] = values
        return laid_out

    clean = np.isin(columns.get("status", np.array(CLEAN)), (CLEAN, ""))
    time = np.where(clean, column(columns, "time"), np.nan)
    usable = by_step(np.isfinite(time) & duels.has_rival, False)
    known = usable[:-1] & usable[1:]
    if not known.any():
        raise InputError(
            f"{table.attrs['name']} shows no duel. Fine-tuning needs two or more cars, with sector end times."
        )
    inputs = adapter.drawn_inputs(duels, rng)
    modes = by_step(duels.own_belief.sum(axis=(2, 3)), 0.0)
    if adapter.policy.actions == ORDERS:
        mode = draw_next(modes[1:].reshape(known.size, -1), rng)
        actions = _ORDER_OF_MODE[mode].reshape(known.shape)
    else:
        burns = rng.random(known.shape) < burn_probability(modes[:-1], modes[1:], model)
        actions = np.where(burns, BURN, SAVE)
    return Episodes(by_step(inputs, 0.0), actions, places_gained(by_step(time, np.nan)), known)


def burn_probability(before: Array, after: Array, model: Model) -> Array:
    """Return the chance that a burn moved a car between two beliefs `[..., mode]` about its mode."""
    by_burn = paper.P_BURN * model.params["burn"]
    either = by_burn + (1 - paper.P_BURN) * model.params["harvest"]
    share = np.divide(by_burn, either, out=np.full(either.shape, paper.P_BURN), where=either > 0)
    return ((before @ share) * after).sum(axis=-1)


def places_gained(time: Array) -> Array:
    """Return the places `[steps - 1, cars]` won on the road, from when each car crossed each line.

    A car whose time is NaN at either end, as in the pits, is neither passed nor passes.
    """
    order = np.sign(time[:, :, None] - time[:, None, :])
    return np.nansum(order[:-1] - order[1:], axis=2) / 2
