"""`program`: the model of some races, as a NumPyro function."""

import copy
import dataclasses
from collections.abc import Callable

from ersight.api.observe import observe_all
from ersight.api.sources import Sources
from ersight.data.files.output import PathLike
from ersight.errors import InputError
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.objective import plain_batch
from ersight.model.program import race_program
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.model.users_priors import Changes, read_priors


def program(
    source: Sources,
    model: ModelLike = DEFAULT_MODEL,
    *,
    priors: Changes | PathLike | None = None,
    observed: bool = True,
) -> Callable[[], None]:
    """Return the model of one race, or of a list of them, as a NumPyro function of no arguments.

    Its parameters have the names that `posterior.nc` gives them. Every other site is `[sectors, cars]`, with
    the cars in the order of their numbers: the hidden states, which are enumerated, and the observables. The
    site of a binned observable is its bin, as in `coasting_seconds_bin`.

    Args:
        model: Its structure and its priors count, and its fitted values do not.
        priors: As for `calibrate`.
        observed: If false, the program draws the observables, for the source's gaps, stops and flows. It
            also draws those that the source lacks, and masks them.
    """
    # JAX remembers the precision in which it last met an array, and ersight's own fits run in double.
    loaded, tables = copy.deepcopy(load_model(model)), observe_all(source)
    if priors is not None:
        loaded = dataclasses.replace(
            loaded, spec=dataclasses.replace(loaded.spec, priors=read_priors(priors))
        )
    if not any(len(table) for table in tables):
        raise InputError("The source has no sectors. Give a race with at least one lap.")
    batch = plain_batch(Evidence.of(loaded, tables))
    loaded.priors  # noqa: B018 - a bad prior is refused here, and not when the program first runs

    def race() -> None:
        race_program(loaded, batch, observed)

    return race
