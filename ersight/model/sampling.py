"""Races drawn from a model, in NumPy."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, take
from ersight.data.sectors import SECTORS
from ersight.model.factors.base import Prepared, States, draw_next
from ersight.model.hmm import Model
from ersight.model.laws import Student
from ersight.model.levels import CHARGE_OBSERVABLE
from ersight.model.priors import Params, draw_from
from ersight.model.recall import no_memory, remember
from ersight.model.sequences import Sequences
from ersight.model.states import DERATE, MODES
from ersight.model.switching import Switching


def prior_draw(model: Model, rng: np.random.Generator) -> dict[str, Array]:
    """Return parameters drawn from the model's priors."""
    return {name: np.asarray(draw_from(prior, rng, 1)[0]) for name, prior in model.priors.items()}


def draw_observations(
    model: Model, params: Params, states: States, conditions: Columns, rng: np.random.Generator
) -> dict[str, Array]:
    """Return the conditions with a draw of every observable, each given those before it. It takes no store.

    An observable that `conditions` has stays missing wherever it is missing there.
    """
    drawn = dict(conditions)
    if regression := model.regression:
        data = regression.prepare(dict.fromkeys(model.observables, np.zeros(len(states[0]))) | drawn)
        return drawn | regression.observables(_draw_sector(regression, params, data, states[0], None, rng))
    for name in model.observables:
        drawn[name] = np.full(len(states[0]), np.nan)
    for factor in model.factors:
        values = factor.sample(params, states, drawn, rng)
        missing = np.isnan(values + conditions.get(factor.column, 0.0))
        drawn[factor.column] = np.where(missing, drawn[factor.column], values)
    return drawn


def draw_races(
    model: Model, draws: Iterable[Params], like: pd.DataFrame, rng: np.random.Generator
) -> list[pd.DataFrame]:
    """Return an observation table for each draw of the parameters, with new observables and the true `mode`.

    The cars, gaps, stops, scales, flows and missing cells are those of `like`. With a store, `soc_mj` is
    the true charge at a sector's end.
    """
    like = model.reading(like)
    sequences = Sequences.of([like])
    if model.regression:
        races = _by_regression(model, list(draws), sequences, rng)
    else:
        races = [_by_factors(model, params, sequences, rng) for params in draws]
    rows = sequences.step * sequences.cars + sequences.car
    return [like.assign(**take(race, rows)) for race in races]


def _by_factors(
    model: Model, params: Params, sequences: Sequences, rng: np.random.Generator
) -> dict[str, Array]:
    cars, paths = sequences.cars, _draw_states(model, params, sequences, {}, rng)
    # A lap at a time, because an observable may lean on its own value a lap earlier.
    laps: list[dict[str, Array]] = []
    for first in range(0, sequences.steps * cars, SECTORS * cars):
        rows = slice(first, first + SECTORS * cars)
        conditions = take(sequences.columns, rows)
        if laps:
            conditions |= {f"{name}_lag": laps[-1][name][: len(paths[0][rows])] for name in model.observables}
        laps.append(draw_observations(model, params, tuple(paths[:, rows]), conditions, rng))
    drawn = {name: np.concatenate([lap[name] for lap in laps]) for name in model.observables}
    return drawn | {"mode": np.array(MODES)[paths[0]]}


def _by_regression(
    model: Model, draws: Sequence[Params], sequences: Sequences, rng: np.random.Generator
) -> list[dict[str, Array]]:
    """Return the races' columns. They are drawn together, a sector at a time."""
    regression, store, cars = model.regression, model.store, sequences.cars
    assert regression is not None
    assert store is not None
    data, flows = regression.prepare(sequences.columns), store.prepare(sequences.columns)
    level, mode, end = np.stack([_draw_states(model, one, sequences, flows, rng) for one in draws], axis=1)
    start_mj, end_mj = (np.take_along_axis(data["charge"], one, axis=0) for one in (level, end))
    params = {name: np.array([one[name] for one in draws]) for name in regression.priors}
    data = regression.with_values(data, data["values"] + np.zeros((len(draws), 1, 1)), np)
    memory = no_memory(data["signals"][..., :cars])
    for first in range(0, sequences.steps * cars, cars):
        rows = slice(first, first + cars)
        now = {name: values[..., rows] for name, values in data.items()} | {"memory": memory}
        now = _draw_sector(regression, params, now, mode[:, rows], start_mj[:, rows], rng)
        data["values"][..., rows], memory = now["values"], remember(memory, now["signals"], now["scored"], np)
    columns = regression.observables(data) | {"mode": np.array(MODES)[mode], "soc_mj": end_mj}
    return [{name: values[place] for name, values in columns.items()} for place in range(len(draws))]


def _draw_sector(
    regression: Switching,
    params: Params,
    data: Prepared,
    mode: Array,
    charge_mj: Array | None,
    rng: np.random.Generator,
) -> Prepared:
    """Return the data with each observable drawn in turn, in the modes `[..., cars]`."""

    def in_mode(values: Array) -> Array:
        return np.choose(mode, np.moveaxis(values, -2, 0), mode="clip")

    for place, name in enumerate(regression.columns):
        predictors = regression.predictors(params, data, np)
        law = regression.law(params, data, predictors, slice(place, place + 1), np)
        if isinstance(law, Student):
            law = Student(*(in_mode(part[..., 0, :, :]) for part in law))
            if name == CHARGE_OBSERVABLE and charge_mj is not None:
                empty = regression.empty_store(params, charge_mj, np)
                law = Student(*(np.where(mode == DERATE, *parts) for parts in zip(empty, law, strict=True)))
            value = law.location + np.exp(law.log_scale) * rng.standard_t(law.tails, mode.shape)
        else:
            odds = in_mode(np.moveaxis(law.odds(np)[..., 0, :, :, :], -3, 0)).reshape(-1, mode.size)
            value = draw_next((odds / odds.sum(axis=0)).T, rng).reshape(mode.shape)
        data = regression.with_value(data, place, value, np)
    return data


def _draw_states(
    model: Model, params: Params, sequences: Sequences, flows: Prepared, rng: np.random.Generator
) -> Array:
    """Return `[parts, steps * cars]`: mode, Override and tyre; or charge, mode and next charge."""
    steps, cars, columns = sequences.steps, sequences.cars, sequences.columns
    chances = model.start(take(columns, slice(cars))).T + np.zeros((cars, 1))
    start = np.unravel_index(draw_next(chances, rng), model.shape)
    moves = [part.matrices(params, np)[part.kinds(columns)] for part in model.transitions]

    def walk(first: Array, matrices: Array) -> Array:
        path = [first]
        for step in matrices.reshape(-1, cars, *matrices.shape[1:]):
            path.append(draw_next(step[np.arange(cars), path[-1]], rng))
        return np.concatenate(path)

    if model.store is None:
        return np.array([walk(first, matrices[cars:]) for first, matrices in zip(start, moves, strict=True)])
    charge = walk(start[0], np.moveaxis(model.store.moves(params, flows, np), -1, 0))
    by_charge = model.store.mode_moves(params, flows, np.moveaxis(moves[0], 0, -1), np)
    mode = walk(start[1], by_charge[charge[:-cars], :, :, np.arange(steps * cars)][cars:])
    return np.array([charge[:-cars], mode, charge[cars:]])
