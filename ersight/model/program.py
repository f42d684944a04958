"""The model as a NumPyro program. docs/reference/equations.md has the same in equations.

    charge[t - 1] ---> charge[t] ---> ...       by the sector's flows, and by the plan
          v                v
    mode[t - 1] -----> mode[t] -----> ...       by the situation, and by the charge
          v                v
    observables[t - 1] > observables[t] ...     in turn, each given the car's past and those before it

`paper` and `field` have Override and the tyre in place of the charge.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.contrib.control_flow import scan
from numpyro.ops.indexing import Vindex

from ersight.data.sectors import SECTORS
from ersight.model.charge import CHARGE_OBSERVABLE
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model
from ersight.model.laws import Student
from ersight.model.priors import Params
from ersight.model.recall import remember
from ersight.model.sites import categorical, compiled, emit, emit_factor, sample_parameters, sites
from ersight.model.stages import Batch, by_step, part_moves
from ersight.model.states import DERATES
from ersight.model.switching import Switching


def race_program(model: Model, batch: Batch, observed: bool = True) -> None:
    """Draw the parameters, and then each car's sectors in turn."""
    (_battery if model.store else _factors)(model, sample_parameters(model), batch, observed)


def _battery(model: Model, params: Params, batch: Batch, observed: bool) -> None:
    regression, car = model.regression, np.arange(len(batch.weight))
    assert regression is not None

    def sector(before: Any, given: Any) -> tuple[Any, None]:
        (charge, mode, memory), (charge_moves, mode_moves, now, known_laws) = before, given
        with numpyro.plate("car", len(car)):
            charge = _state("charge", _pick(charge_moves, charge))
            mode = _state("mode", _pick(mode_moves, charge, mode))
            for place, name in enumerate(regression.columns):
                parts = (known_laws or _laws(regression, params, now | {"memory": memory}))[place]
                level = charge if name == CHARGE_OBSERVABLE else 0
                parts = _pick(parts, level, mode)
                if name in model.binned:
                    name, law = f"{name}_bin", categorical(parts)
                else:
                    law = compiled(dist.StudentT)(*jnp.unstack(parts, axis=-1))
                value = emit(name, law, now["values"][place], now["scored"][place] == 1, observed)
                now = now if observed else regression.with_value(now, place, value, jnp)
        memory = memory if observed else remember(memory, now["signals"], now["scored"], jnp)
        return (charge, mode, memory), None

    steps, first = _each_step(model, params, batch, observed), jnp.zeros_like(car)
    scan(sector, (first, first, steps[2]["memory"][0]), steps)


# NumPyro runs a program several times before it compiles it. These two would then be compiled step by step.
@partial(jax.jit, static_argnums=0)
def _laws(regression: Switching, params: Params, data: Prepared) -> list[Any]:
    """Return each observable's `[charge, mode, parts, rows]`: its bins' odds, or Student's three numbers."""
    predictors, laws = regression.predictors(params, data, jnp), []
    for place, name in enumerate(regression.columns):
        law = regression.law(params, data, predictors, slice(place, place + 1), jnp)
        if name == CHARGE_OBSERVABLE:
            empty = regression.empty_store(params, data["charge"][:, None], jnp)
            law = Student(*(jnp.where(DERATES, *both) for both in zip(empty, law, strict=True)))
        if isinstance(law, Student):
            laws.append(jnp.stack(jnp.broadcast_arrays(law.tails, law.location, jnp.exp(law.log_scale)), 2))
        else:
            laws.append(law.odds(jnp).swapaxes(1, 2))
    return laws


@partial(jax.jit, static_argnums=(0, 3))
def _each_step(model: Model, params: Params, batch: Batch, observed: bool) -> tuple[Any, ...]:
    """Return the odds of the charge's moves and the mode's, the data, and the laws if the data fixes them."""
    store, flows, (data,), cars = model.store, batch.flows, batch.prepared, len(batch.weight)
    assert store is not None
    through = flows["by_flows"] * by_step(store.by_plan(params, flows, jnp), cars)[:, None]
    charge = jnp.concatenate([flows["start"] + 0 * through[:1], through[:-1]])
    odds = by_step(store.mode_odds(params, flows, jnp), cars)
    mode = part_moves(model, params, batch, 0)[:, None] * odds[:, :, None]
    laws = _laws(model.regression, params, data) if observed else None
    return charge, mode, *jax.tree.map(lambda one: by_step(one, cars), (data, laws))


def _factors(model: Model, params: Params, batch: Batch, observed: bool) -> None:
    cars, names = len(batch.weight), model.observables

    def sector(before: Any, given: Any) -> tuple[Any, None]:
        (states, past), (moves, now) = before, given
        now = now | {f"{name}_lag": past[0][name] for name in names}
        with numpyro.plate("car", cars):
            parts = zip(("mode", "override", "tyre"), moves, states, strict=True)
            states = tuple(_state(name, _pick(move, state)) for name, move, state in parts)
            for factor in model.factors:
                now[factor.column] = emit_factor(factor, params, states, now, observed)
        return (states, [*past[1:], {name: now[name] for name in names}]), None

    start = (jnp.zeros(cars, int),) * 3, [dict.fromkeys(names, jnp.full(cars, jnp.nan))] * SECTORS
    moves = [part_moves(model, params, batch, axis) for axis in range(3)]
    scan(sector, start, (moves, {name: by_step(values, cars) for name, values in batch.columns.items()}))


@jax.jit
def _pick(table: Any, *states: Any) -> Any:
    """Return each car's `[..., cars, parts]` of a table `[*states, parts, cars]`, whose sizes may be 1."""
    places = (state % size for state, size in zip(states, table.shape, strict=False))
    return Vindex(table)[*places, :, np.arange(table.shape[-1])]


def _state(name: str, odds: Any) -> Any:
    return numpyro.sample(name, categorical(odds), infer={"enumerate": "parallel"})


def enumerated_log_joint(model: Model, params: Params, batch: Batch) -> Any:
    """Return the program's log density at some parameters, with the states summed out by funsor."""
    from numpyro.contrib import funsor

    values = {site.name: params[site.parameter][site.index] for site in sites(model)}
    enumerated = funsor.enum(race_program, first_available_dim=-2)
    return funsor.log_density(enumerated, (model, batch), {}, values)[0]
