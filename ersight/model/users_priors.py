"""Priors that a user sets in place of a preset's. docs/reference/calibration.md gives their form."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ersight.arrays import Array
from ersight.data.files.output import PathLike
from ersight.data.files.text import read_json
from ersight.errors import InputError, check_choice
from ersight.model.priors import Beta, Dirichlet, Normal, Prior

Changes: TypeAlias = Mapping[str, Mapping[str, Any]]
"""For some parameters, the `centre` of each one's prior, its `sd` or `strength`, or both."""

_EXAMPLE = '{"plan": {"centre": 0.5, "sd": 0.2}}'
_ROUNDING = 0.011
"""A row of probabilities that misses 1 by no more was rounded, and is rescaled."""
_LARGEST = 1e9


def read_priors(source: Changes | PathLike) -> Changes:
    """Return the changes in a mapping or a JSON file, as plain numbers and lists."""
    if isinstance(source, str | os.PathLike):
        given, place = read_json(Path(source)), str(source)
    else:
        given, place = source, "The priors"
    if not isinstance(given, Mapping) or not all(isinstance(one, Mapping) for one in given.values()):
        raise InputError(f"{place} should map each parameter to its prior, as in {_EXAMPLE}.")
    return {
        str(name): {str(part): _numbers(name, part, value).tolist() for part, value in parts.items()}
        for name, parts in given.items()
    }


def changed(priors: Mapping[str, Prior], changes: Changes) -> dict[str, Prior]:
    """Return the priors with some changes made."""
    for name in changes:
        check_choice("parameter", name, priors)
    return dict(priors) | {name: _changed(name, priors[name], parts) for name, parts in changes.items()}


def edits_of(priors: Mapping[str, Any], unedited: Mapping[str, Prior]) -> Changes:
    """Return the changes that someone made by assigning to a model's `priors`."""
    if priors.keys() != unedited.keys():
        raise InputError("A parameter cannot be added to a model's priors, or removed from them.")
    edited = {name: prior for name, prior in priors.items() if prior is not unedited[name]}
    for name, prior in edited.items():
        if _family(prior) != _family(unedited[name]):
            raise InputError(
                f"The prior of {name} can be given another centre and {_width(unedited[name])}, and nothing "
                "else. Change it with dataclasses.replace, or give priors= to calibrate."
            )
    return read_priors(
        {name: {part: getattr(one, part) for part in ("centre", _width(one))} for name, one in edited.items()}
    )


def _family(prior: Any) -> tuple[Any, ...]:
    return type(prior), *(getattr(prior, part, None) for part in ("axes", "low", "positive"))


def _width(prior: Prior) -> str:
    return "sd" if isinstance(prior, Normal) else "strength"


def _numbers(name: str, part: str, value: Any) -> Array:
    try:
        numbers = np.asarray(value)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf" or not (np.abs(numbers) <= _LARGEST).all():
        raise InputError(f"The {part} of the prior of {name} must be a number, or rows of as many numbers.")
    return numbers.astype(float)


def _changed(name: str, prior: Prior, parts: Mapping[str, Any]) -> Prior:
    width, shape = _width(prior), prior.centre.shape
    if not parts or parts.keys() - {"centre", width}:
        raise InputError(f"The prior of {name} takes a centre, its {width} or both, and not {list(parts)}.")
    centre = _shaped(name, "centre", parts.get("centre", prior.centre), shape, prior)
    if isinstance(prior, Dirichlet):
        centre, shape = _probabilities(name, centre, prior), (*shape[:-1], 1)
    elif not prior.allows(centre):
        bounds = f"between {prior.low:g} and 1" if isinstance(prior, Beta) else "above 0"
        raise InputError(f"The centre of the prior of {name} must lie {bounds}.")
    wide = np.asarray(parts.get(width, getattr(prior, width)))
    if isinstance(prior, Dirichlet) and wide.shape == shape[:-1]:
        wide = wide[..., None]
    wide = _shaped(name, width, wide, () if isinstance(prior, Beta) else shape, prior)
    if not (wide > 0).all():
        raise InputError(f"The {width} of the prior of {name} must be above 0.")
    changes: dict[str, Any] = {"centre": centre, width: wide}
    return replace(prior, **changes)


def _shaped(name: str, part: str, value: Any, shape: tuple[int, ...], prior: Prior) -> Array:
    try:
        return np.array(np.broadcast_to(value, shape))
    except ValueError:
        axes = " and ".join(f"{axis} ({', '.join(labels)})" for axis, labels in prior.axes.items())
        each = f", or one for each {axes}" if shape else ""
        raise InputError(f"The {part} of the prior of {name} must be one number{each}.") from None


def _probabilities(name: str, rows: Array, prior: Dirichlet) -> Array:
    if (rows < 0).any() or not np.allclose(rows.sum(axis=-1), 1.0, rtol=0, atol=_ROUNDING):
        raise InputError(f"Each row of the centre of the prior of {name} must be chances that add up to 1.")
    if ((rows > 0) != (prior.centre > 0)).any():
        raise InputError(
            f"The centre of the prior of {name} must have its zeros where the model has them, since a zero "
            f"rules a move out. The model's centre is {prior.centre.round(3).tolist()}."
        )
    return rows / rows.sum(axis=-1, keepdims=True)
