"""The `battery` regression in PyTensor, one observable at a time, as `[charge, mode, 1, 1, steps, cars]`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from ersight.arrays import Array
from ersight.inference.crosscheck.charge import levels_mj
from ersight.inference.crosscheck.emissions import Regression, covariate, unit_of
from ersight.inference.crosscheck.grid import Grid
from ersight.measures.conditions import TYPICAL_SCALE
from ersight.model import recall
from ersight.model import switching as rules
from ersight.model.factors.binned import GIVEN_ABOVE
from ersight.model.levels import CHARGE_OBSERVABLE
from ersight.model.priors import Params
from ersight.model.states import DERATES, MEDIUM


def log_regression(regression: rules.Switching, params: Params, grid: Grid) -> Iterator[Any]:
    """Yield each observable's log density, which is 0 where it is missing."""
    names, split, timed = regression.columns, len(regression.binned), np.isnan(grid.numbers("deployed_mj"))
    seen = 1.0 * np.array([~np.isnan(grid.numbers(name)) for name in names])
    bins = [np.digitize(grid.numbers(one.column), one.edges) for one in regression.binned]
    away = [np.arange(len(one.edges) + 1) - np.digitize(0, one.edges) for one in regression.binned]
    signed: list[Array] = [own[found] for own, found in zip(away, bins, strict=True)]
    signed += [(grid.numbers(one.column) - one.usual) / unit_of(one.unit, grid) for one in regression.scaled]
    signals = np.where(seen, np.clip(signed, -rules.SIGNAL_LIMIT, rules.SIGNAL_LIMIT), np.nan)
    sizes = np.concatenate([abs(signals[:split]), abs(signals[split:]) - rules.USUAL_SIZE])
    context, pairs = _context(grid), list(regression.priors["given_slope"].axes["given"])

    def leaning(place: int, slope: str, by_mode: str, columns: list[Array], values: Array) -> Any:
        given = [k for k, name in enumerate(names) if f"{names[place]} on {name}" in pairs]
        own = np.array([pairs.index(f"{names[place]} on {names[k]}") for k in given], int)
        slopes = [
            params[f"context_{slope}"][place],
            params[f"past_{slope}"][place],
            params[f"given_{slope}"][own],
        ]
        design = np.stack([*columns, *_past(values[place]), *np.nan_to_num(values[given])], axis=-1)
        total = pt.clip((design * pt.concatenate(slopes)).sum(axis=-1), -rules.LOG_LIMIT, rules.LOG_LIMIT)
        if names[place] not in regression.by_mode:
            return total
        modes = np.insert(np.eye(len(rules.OTHER_MODES)), MEDIUM, 0, axis=0)[:, None, None]
        return total + (timed if names[place] in rules.PAIR else 1) * (modes * params[by_mode][place]).sum(-1)

    def predictors(place: int, log_unit: Array) -> tuple[Any, Any]:
        wideners = [*context[: len(rules.CONTEXT)], log_unit]
        location = leaning(place, "slope", "mode_shift", context, signals)
        return location, leaning(place, "widening", "mode_widening", wideners, sizes)

    for place, binned in enumerate(regression.binned):
        location, log_scale = (one[..., None] for one in predictors(place, np.zeros(grid.shape)))
        given = binned.given or ""
        second = signals[0] > 0 if given == names[0] else grid.numbers(given) > GIVEN_ABOVE
        logits = pt.log(params[f"{binned.column}_chances"])[1 * second]
        logits = logits + location * away[place] + log_scale * (away[place] != 0)
        own = np.eye(len(away[place]))[bins[place]] * seen[place, ..., None]
        yield (pt.special.log_softmax(logits, axis=-1) * own).sum(axis=-1)[..., None, None, :, :]

    laws: dict[str, Regression] = {}
    for place, scaled in enumerate(regression.scaled, split):
        name, unit = scaled.column, unit_of(scaled.unit, grid)
        usual_unit = TYPICAL_SCALE[scaled.unit] if isinstance(scaled.unit, str) else scaled.unit
        location, log_scale = predictors(place, np.log(unit / usual_unit))
        level, spread, tails = (params[part][place - split] for part in ("level", "spread", "tails"))
        mean = scaled.usual + unit * (level + location)
        sd = unit * spread * pt.exp(log_scale + (name in rules.PAIR) * timed * params["timed_widening"])
        law = laws[name] = Regression(grid.numbers(name, 0.0), seen[place], mean, sd, tails)
        if regression.bivariate and name == rules.PAIR[1]:
            law = law.given(laws[rules.PAIR[0]], params["pair_correlation"][1 * timed])
        found = law.log_density()
        if name == CHARGE_OBSERVABLE:
            charge = levels_mj(grid).swapaxes(0, 1)[:, None]
            empty = law._replace(mean=charge, sd=params["empty_spread_mj"], tails=rules.EMPTY_TAILS)
            found = pt.where(DERATES[..., None], empty.log_density(), found)
        yield found[..., None, None, :, :]


def _context(grid: Grid) -> list[Array]:
    sectors = [(grid.numbers("sector") == sector) - 1 / 3 for sector in (2, 3)]
    near = [np.exp(-abs(gap)) for gap in (grid.sectors_before("gap_ahead"), grid.numbers("gap_behind"))]
    return [*sectors, *np.nan_to_num(near), *(covariate(one, grid) for one in rules.COVARIATES)]


def _past(signal: Array) -> Array:
    """Return `RECALLED` of a signal `[steps, cars]`, by pandas's moving averages from a start of 0."""

    def habit(values: Array, rate: float) -> Array:
        from_zero = pd.DataFrame(np.vstack([np.zeros(values.shape[1]), values]))
        return from_zero.ewm(alpha=rate, adjust=False, ignore_na=True).mean().to_numpy()[:-1]

    here = np.empty_like(signal)
    for sector in range(3):
        here[sector::3] = habit(signal[sector::3], recall.HABIT_HERE_RATE)
    lags = [pd.DataFrame(signal).shift(back).to_numpy() for back in (1, 3)]
    return np.nan_to_num([*lags, habit(signal, recall.HABIT_RATE), here])
