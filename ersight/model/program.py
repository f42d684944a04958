"""The model as a NumPyro program. docs/reference/equations.md has the same in equations.

    charge[t - 1] ---> charge[t] ---> ...       by the sector's flows, and by the plan
          v                v
    mode[t - 1] -----> mode[t] -----> ...       by the situation, and by the charge
          v                v
    observables[t - 1] > observables[t] ...     in turn, each given the car's past and those before it

`paper` and `field` have Override and the tyre in place of the charge.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.contrib.control_flow import scan
from numpyro.ops.indexing import Vindex

from ersight.data.sectors import SECTORS
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model
from ersight.model.laws import Student
from ersight.model.levels import CHARGE_OBSERVABLE
from ersight.model.priors import Params
from ersight.model.recall import remember
from ersight.model.sites import categorical, compiled, emit, emit_factor, sample_parameters, sites
from ersight.model.stages import Batch, by_step, part_moves
from ersight.model.states import DERATES
from ersight.model.switching import Switching


def race_program(model: Model, batch: Batch, observed: bool = True) -> None:
    """Draw the parameters, and then each car's sectors in turn."""
    (_battery if model.store else _factors)(model, sample_parameters(model), batch, observed)


class _Given(NamedTuple):
    """What `battery` knows of a sector before it draws the states. All sectors have `[steps]` in front."""

    charge_odds: Any
    """`[from, to, cars]`: into the sector's start."""
    mode_odds: Any
    """`[charge, from, to, cars]`."""
    data: Prepared
    laws: list[Any] | None
    """What `_laws` gives, if the observables are known beforehand."""


def _battery(model: Model, params: Params, batch: Batch, observed: bool) -> None:
    regression, car = model.regression, np.arange(len(batch.weight))
    assert regression is not None

    def sector(before: Any, given: _Given) -> tuple[Any, None]:
        (charge, mode, memory), now = before, given.data
        with numpyro.plate("car", len(car)):
            charge = _state("charge", _pick(given.charge_odds, charge))
            mode = _state("mode", _pick(given.mode_odds, charge, mode))
            for place, name in enumerate(regression.columns):
                by_state = (given.laws or _laws(regression, params, now | {"memory": memory}))[place]
                parts = _pick(by_state, charge if name == CHARGE_OBSERVABLE else 0, mode)
                if name in model.binned:
                    name, law = f"{name}_bin", categorical(parts)
                else:
                    law = compiled(dist.StudentT)(*jnp.unstack(parts, axis=-1))
                value = emit(name, law, now["values"][place], now["scored"][place] == 1, observed)
                now = now if observed else regression.with_value(now, place, value, jnp)
        memory = memory if observed else remember(memory, now["signals"], now["scored"], jnp)
        return (charge, mode, memory), None

    sectors, any_state = _given(model, params, batch, observed), jnp.zeros_like(car)
    scan(sector, (any_state, any_state, sectors.data["memory"][0]), sectors)


# NumPyro runs a program several times before it compiles it. Unless `_laws` and `_given` are compiled
# whole, each of their operations is compiled on its own.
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
def _given(model: Model, params: Params, batch: Batch, observed: bool) -> _Given:
    store, flows, (data,), cars = model.store, batch.flows, batch.prepared, len(batch.weight)
    assert store is not None
    through_sector = flows["by_flows"] * by_step(store.by_plan(params, flows, jnp), cars)[:, None]
    # The first sector has the same start from any state, and each later one the move through the last.
    into_first = jnp.broadcast_to(flows["start"], through_sector[:1].shape)
    usual_mode_moves = part_moves(model, params, batch, 0)[:, None]
    by_charge_and_team = by_step(store.mode_odds(params, flows, jnp), cars)[:, :, None]
    laws = _laws(model.regression, params, data) if observed else None
    return _Given(
        jnp.concatenate([into_first, through_sector[:-1]]),
        usual_mode_moves * by_charge_and_team,
        *jax.tree.map(lambda one: by_step(one, cars), (data, laws)),
    )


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
    """Return `[..., cars, parts]` of a table `[*states, parts, cars]`. A size of 1 ignores its state."""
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
