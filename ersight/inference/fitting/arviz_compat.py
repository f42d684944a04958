"""All use of ArviZ. Python 3.11 gets ArviZ 0.23 and later versions get 1.x, whose interface differs."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ersight.arrays import Array
from ersight.model.priors import Axes


@contextmanager
def _arviz() -> Iterator[Any]:
    """Yield ArviZ, silenced: it warns of its own next version, and of constants such as structural zeros."""
    with warnings.catch_warnings(action="ignore"):
        import arviz

        yield arviz


def sampled(draws: Mapping[str, Array], axes: Mapping[str, Mapping[str, Sequence[Any]]]) -> xr.Dataset:
    """Return arrays `[chain, draw, ...]` as one of ArviZ's groups. `axes` names their further dimensions."""
    arrays = {}
    for name, values in draws.items():
        unnamed = {f"{name}_{place}": range(size) for place, size in enumerate(values.shape[2:])}
        labels = {"chain": range(len(values)), "draw": range(values.shape[1]), **axes.get(name, unnamed)}
        arrays[name] = xr.DataArray(values, {axis: list(own) for axis, own in labels.items()}, list(labels))
    return xr.Dataset(arrays)


def from_groups(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return an InferenceData or a DataTree."""
    with _arviz() as az:
        return az.InferenceData(**groups) if az.__version__[0] == "0" else xr.DataTree.from_dict(groups)


def write_netcdf(groups: Any, path: Path) -> None:
    """Write what `from_groups` returned. Draws do not compress, and ArviZ 0.23 would take seconds to try."""
    options = {} if isinstance(groups, xr.DataTree) else {"compress": False}
    groups.to_netcdf(str(path), engine="h5netcdf", **options)


def to_arviz(groups: Mapping[str, Mapping[str, Array]], axes: Mapping[str, Axes]) -> Any:
    """Return `from_groups` of arrays `[chain, draw, ...]`."""
    return from_groups({name: sampled(draws, axes) for name, draws in groups.items()})


def sample_sizes(draws: Array) -> dict[str, Array]:
    """Return `ess_bulk` and `ess_tail` for draws `[chain, draw, quantities]`."""
    data = to_arviz({"posterior": {"x": draws}}, {})
    with _arviz() as az:
        return {f"ess_{part}": np.asarray(az.ess(data, method=part)["x"]) for part in ("bulk", "tail")}


def r_hat(draws: Array) -> Array:
    """Return the rank-normalised R-hat of each quantity."""
    with _arviz() as az:
        return np.asarray(az.rhat(to_arviz({"posterior": {"x": draws}}, {}))["x"])


def diagnose(draws: Array) -> dict[str, Array]:
    """Return `r_hat` and `sample_sizes`."""
    return {"r_hat": r_hat(draws), **sample_sizes(draws)}


def psis_loo(log_likelihood: Array) -> tuple[Array, Array]:
    """Return each car's leave-one-out density and Pareto k, from log likelihoods `[chain, draw, cars]`."""
    groups = {"posterior": {"total": log_likelihood.sum(axis=-1)}, "log_likelihood": {"race": log_likelihood}}
    with _arviz() as az:
        found = az.loo(to_arviz(groups, {}), pointwise=True)
    return np.asarray(found.elpd_i if hasattr(found, "elpd_i") else found.loo_i), np.asarray(found.pareto_k)
