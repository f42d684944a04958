"""The paper's full emission matrices, for those who want to look at them. Inference never builds them."""

import numpy as np

from ersight.arrays import Array
from ersight.errors import InputError
from ersight.measures.paper_six import PAPER_OBSERVABLES
from ersight.model.factors.binned import Binned
from ersight.model.hmm import Model
from ersight.model.store import ModelLike, load_model


def emission_matrix(model: ModelLike = "paper", *, zone: bool) -> Array:
    """Return the probabilities `[40, 16800]` of each joint bin, inside or outside an activation zone.

    Rows run over (mode, Override, tyre) and columns over the bins of (dv_trap, dt_sector, db_brake,
    speed_var, aero, clip_fraction), the last fastest.
    """
    loaded: Model = load_model(model)
    edges = {factor.column: factor.edges for factor in loaded.factors if isinstance(factor, Binned)}
    if set(edges) != set(PAPER_OBSERVABLES):
        raise InputError("Only the paper's binned model has emission matrices. Use model='paper'.")
    one_in_each = [
        (0, 1) if name == "aero" else (edges[name][0] - 1e-3, *edges[name]) for name in PAPER_OBSERVABLES
    ]
    grids = np.meshgrid(*one_in_each, indexing="ij")
    columns = {name: grid.ravel() for name, grid in zip(PAPER_OBSERVABLES, grids, strict=True)}
    columns["zone"] = np.full(grids[0].size, float(zone))
    log_emission = loaded.log_emission(loaded.params, loaded.prepare(columns))
    return np.exp(log_emission).reshape(loaded.initial.size, -1)
