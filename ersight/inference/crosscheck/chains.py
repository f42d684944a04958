"""The hidden chains and the forward algorithm, in PyTensor.

A chain is its matrices `[kinds, from, to]`, and the kind that leads into each of `[steps, cars]`.
"""

from typing import Any, TypeAlias

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.gradient import disconnected_grad
from pytensor.link.vm import VMLinker

from ersight.arrays import Array
from ersight.inference.crosscheck.charge import log_charge_weights, log_mode_odds
from ersight.inference.crosscheck.grid import Grid
from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.start import START_COLUMNS, first_charge
from ersight.model.transitions import (
    CLOSE_SECONDS,
    P_EARN_AT_LINE,
    ModeChain,
    OverrideAtLine,
    OverrideByGap,
    Part,
    TyreChain,
)

Chain: TypeAlias = tuple[Any, Array]

AS_WRITTEN = Mode(VMLinker(use_cloop=False, c_thunks=False), None)
"""NumPy, node by node. Rewriting takes longer than it saves, and fused loops would run in Python."""
_LOG_ZERO = -1e30
"""Finite, because minus infinity has no gradient."""


def log_likelihood(model: Model, params: Params, grid: Grid, emissions: list[Any]) -> Any:
    """Return the log probability of all observations, with the states summed out.

    The recursion stays in logarithms, so unlike a scaled one it needs no floor against underflow.
    """
    steps, cars = grid.shape
    emitted = pt.moveaxis(pt.broadcast_to(sum(emissions), (*model.shape, steps, cars)), -2, 0)
    start = model.initial[..., None]
    if model.store:
        first_rows = {name: grid.numbers(name)[0] for name in START_COLUMNS}
        start = first_charge(first_rows)[:, None, None, None] * start.sum(axis=(1, 2), keepdims=True)
    forward = _log(pt.as_tensor(start)) + emitted[0]
    if steps > 1:
        chains = [_chain(part, params, grid) for part in model.transitions[: 1 if model.store else None]]
        moves = [_log(matrices)[kind[1:]].dimshuffle(0, 2, 3, 1) for matrices, kind in chains]
        if model.store:
            mode = moves[0][:, None] + log_mode_odds(model.store.teams, params, grid)[1:, :, None]
            charge = log_charge_weights(model.store.teams, params, grid)[:-1]
            moves = [charge - _log_sum(charge, 2)[:, :, None], mode - _log_sum(mode, 3)[:, :, :, None]]
        advance = _advance_with_charge if model.store else _advance
        options = {"n_steps": steps - 1, "mode": AS_WRITTEN}
        path = pytensor.scan(advance, [*moves, emitted[1:]], [forward], return_updates=False, **options)
        forward = path[-1]
    return _log_sum(forward, tuple(range(len(model.shape)))).sum()


def _advance(mode: Any, override: Any, tyre: Any, emitted: Any, forward: Any) -> Any:
    """Return log P(observations so far, state) `[mode, override, tyre, cars]`, one sector later."""
    forward = _log_sum(forward[:, None] + mode[:, :, None, None], 0)
    forward = _log_sum(forward[:, :, None] + override[:, :, None], 1)
    return _log_sum(forward[:, :, :, None] + tyre, 2) + emitted


def _advance_with_charge(charge: Any, mode: Any, emitted: Any, forward: Any) -> Any:
    forward = _log_sum(forward[:, None] + charge[:, :, None, None, None], 0)
    return _log_sum(forward[:, :, None] + mode[:, :, :, None, None], 1) + emitted


def _chain(part: Part, params: Params, grid: Grid) -> Chain:
    if type(part) is ModeChain:
        return _modes(part, params, grid)
    if type(part) is OverrideByGap:
        return _override_by_gap(part, params, grid)
    if type(part) is OverrideAtLine:
        return _override_at_line(part, params, grid)
    assert type(part) is TyreChain
    return _tyres(part, params, grid)


def _modes(part: ModeChain, params: Params, grid: Grid) -> Chain:
    situations, kind = part.p_burn.centre.size, np.zeros(grid.shape, dtype=int)
    if situations > 1:
        kind[grid.numbers("gap_behind") < CLOSE_SECONDS] = 2
        kind[grid.sectors_before("gap_ahead") < CLOSE_SECONDS] = 1
    burns = pt.atleast_1d(params["p_burn"])[:, None, None]
    blocks = [burns * params["burn"] + (1 - burns) * params["harvest"]]
    for place, circuit in enumerate(part.circuits):
        kind[grid.at_circuit(circuit, part.circuits)] += situations * len(blocks)
        logits = _log(blocks[0]) + params["circuit_spread"] * params["circuit_shift"][place]
        blocks.append(pt.exp(logits - _log_sum(logits, 2)[..., None]))
    return pt.concatenate(blocks), kind


def _override_by_gap(part: OverrideByGap, params: Params, grid: Grid) -> Chain:
    deploy, matrices = params["p_deploy"], []
    for earn in (params["p_earn"], 1.0, 0.0):
        if part.transient:
            matrices.append([[1 - deploy, 0.0, deploy], [earn, 1 - earn, 0.0], [earn, 1 - earn, 0.0]])
        else:
            matrices.append([[1 - deploy, deploy], [earn, 1 - earn]])
    return _tensor(matrices), _unknown_close_or_wide(grid.sectors_before("gap_ahead"))


def _override_at_line(part: OverrideAtLine, params: Params, grid: Grid) -> Chain:
    deploy = params["p_deploy"]
    matrices: list[Any] = [[[earn, 1 - earn], [earn, 1 - earn]] for earn in P_EARN_AT_LINE]
    matrices.append([[1 - deploy, deploy], [0.0, 1.0]])
    gap = grid.sectors_before("gap_ahead")
    return _tensor(matrices), np.where(grid.numbers("sector") == 1, _unknown_close_or_wide(gap), 3)


def _unknown_close_or_wide(gap: Array) -> Array:
    return np.select([gap < CLOSE_SECONDS, gap >= CLOSE_SECONDS], [1, 2], 0)


def _tyres(part: TyreChain, params: Params, grid: Grid) -> Chain:
    bands, worn = len(part.age_edges) + 1, np.arange(part.p_wear.centre.shape[-1])
    fixed = np.zeros((bands + 1, len(worn) + 1, len(worn) + 1))
    fixed[:bands, -1, -1] = fixed[bands, :, 0] = 1.0
    matrices = pt.as_tensor(fixed)[:bands, worn, worn].set(1 - params["p_wear"])
    matrices = matrices[:bands, worn, worn + 1].set(params["p_wear"])
    age = grid.numbers("tyre_age")
    kind = (age[..., None] >= np.array(part.age_edges)).sum(axis=-1)
    kind[np.isnan(age)] = bands // 2
    kind[grid.numbers("pit_stop") == 1] = bands
    return matrices, kind


def _tensor(matrices: list[Any]) -> Any:
    # PyTensor would store a Python float in single precision wherever that is exact.
    entries = [pt.as_tensor(entry, dtype="float64") for matrix in matrices for row in matrix for entry in row]
    return pt.stack(entries).reshape((len(matrices), len(matrices[0]), len(matrices[0])))


def _log(probability: Any) -> Any:
    impossible = pt.eq(probability, 0).astype("float64")
    return pt.log(probability + impossible) + _LOG_ZERO * impossible


def _log_sum(terms: Any, axis: int | tuple[int, ...]) -> Any:
    largest = disconnected_grad(terms.max(axis=axis, keepdims=True))
    return (pt.log(pt.exp(terms - largest).sum(axis=axis, keepdims=True)) + largest).squeeze(axis)
