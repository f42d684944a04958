"""`calibrate`: from races to a model folder."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.calibration.posterior import posterior_of
from ersight.analysis.calibration.predictive_checks import Checks, drawn_races, predictive_checks
from ersight.analysis.calibration.summary import (
    Quantities,
    find_problems,
    lost_meanings,
    summarise,
)
from ersight.analysis.calibration.verdict import verdict
from ersight.api.observe import observe_all
from ersight.api.outputs import POSTERIOR_FILE, SUMMARY_FILE, optional_folder
from ersight.api.sources import (
    Sources,
)
from ersight.data.circuits import circuit_name, same_circuit
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import InputError, check_choice
from ersight.inference.fitting.arviz_compat import write_netcdf
from ersight.inference.fitting.fit import Fit, fit_model, restart, with_teams
from ersight.inference.fitting.nuts import Sampling
from ersight.inference.fitting.temperature import fit_temperature
from ersight.measures.several_races import describe, observed_cells
from ersight.model.hmm import Model
from ersight.model.presets import EMISSIONS
from ersight.model.store import DEFAULT_MODEL, MODEL_FILE, ModelLike, load_model, write_model
from ersight.model.users_priors import Changes, read_priors
from ersight.pages.reports.calibration import write_diagnostics
from ersight.policy.store import POLICY_FILE
from ersight.version import VERSION


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` returns. It can be passed wherever a model is taken."""

    model: Model
    summary: pd.DataFrame
    """A row for each parameter: estimate, interval, prior, what it rests on, and NUTS's diagnostics."""
    posterior: Any
    """ArviZ's InferenceData or DataTree. It is None after EM, which finds only the mode."""
    problems: tuple[str, ...]
    """Reasons not to trust the fit. Empty if it is sound."""
    verdict: tuple[str, ...]


def calibrate(
    sources: Sources,
    model: ModelLike = DEFAULT_MODEL,
    *,
    method: str = "em",
    emission: str | None = None,
    prior_strength: float | None = None,
    priors: Changes | PathLike | None = None,
    by_circuit: bool = False,
    by_team: bool = True,
    temper: bool = False,
    likelihood: str = "fast",
    chains: int = Sampling.chains,
    warmup: int = Sampling.warmup,
    draws: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> Calibration:
    """Fit a model to one race or a list of them.

    Args:
        model: Where the fit starts. Its fitted values never become the priors, so that a race that it
            has already seen is not counted twice: give every race that should count.
        method: "em", "map" or "nuts".
        emission: "independent" or "bivariate". By default the starting model's.
        prior_strength: Multiplies the information in every prior. By default the starting model's.
        priors: A mapping or a JSON file, such as `{"plan": {"centre": 0.5, "sd": 0.2}}`. It maps a parameter
            to its prior's `centre`, and to its `sd` or, for chances and correlations, its `strength`. By
            default the priors are the starting model's, with any that it was given.
        by_circuit: Give each circuit its own mode transitions, partly pooled.
        by_team: Give each team its own habits, partly pooled, where the model has a battery.
        temper: Also fit a temperature.
        likelihood: "fast", or "enumerate" for the NumPyro program under funsor. EM uses neither.
        chains, warmup, draws: For NUTS; the last two are for each chain. By default the chains go on
            until R-hat and ESS are met.
        out: A folder for the model, `summary.csv`, `report.html` and, after MAP or NUTS, `posterior.nc`.
    """
    start, sampling = load_model(model), Sampling(chains, warmup, draws)
    tables = [start.reading(table) for table in observe_all(sources)]
    spec = dataclasses.replace(
        start.spec,
        emission=start.spec.emission if emission is None else check_choice("emission", emission, EMISSIONS),
        prior_strength=start.spec.prior_strength if prior_strength is None else prior_strength,
        priors=start.spec.priors if priors is None else read_priors(priors),
        circuits=_circuits(tables, start.spec.circuits) if by_circuit or start.spec.circuits else (),
    )
    fresh = restart(start, with_teams(spec, tables if by_team else ()))
    quantities = Quantities.of(fresh, tables)

    if out is not None and (Path(out) / POLICY_FILE).exists():
        raise InputError(f"{out} holds a policy, whose model would be lost. Choose another folder.")
    with optional_folder(out, MODEL_FILE, [SUMMARY_FILE], [POSTERIOR_FILE]) as folder:
        fit = fit_model(
            fresh,
            tables,
            method,
            sampling=sampling,
            likelihood=likelihood,
            seed=seed,
            progress=progress,
            reported=quantities.columns,
        )
        made = {"data": [describe(table) for table in tables], "method": method, "seed": seed}
        made |= {"ersight": VERSION, "log_posterior": fit.log_posterior[-1]}
        temperature = 1.0
        if temper:
            progress("Fitting the temperature", 0, None)
            temperature, made["temperature_from"] = fit_temperature(fit.model, tables)
        progress("Diagnosing the fit", 0, None)
        summary = summarise(fit, quantities)
        problems = (*find_problems(fit, summary), *lost_meanings(fit.model))
        made["problems"], posterior = list(problems), None
        rng, fullest = np.random.default_rng(seed), max(tables, key=observed_cells)
        drawn = drawn_races(fit.model, fullest, rng)
        checks = predictive_checks(fit.model, fullest, drawn)
        if fit.stats:
            made["sampling"] = dataclasses.asdict(sampling) | {"draws": fit.stats["energy"].shape[1]}
        if fit.draws:
            every = [drawn if table is fullest else drawn_races(fit.model, table, rng) for table in tables]
            posterior = posterior_of(fit, quantities, tables, every, rng)
        fitted = dataclasses.replace(fit.model, temperature=temperature, made=made)
        found = Calibration(
            fitted, summary, posterior, problems, tuple(verdict(fit, summary, problems, checks))
        )
        if folder is not None:
            _write(folder, found, dataclasses.replace(fit, model=fitted), checks)
    return found


def _write(folder: Path, found: Calibration, fit: Fit, checks: Checks) -> None:
    write_model(found.model, folder)
    write_csv(found.summary.reset_index(), folder / SUMMARY_FILE)
    write_diagnostics(folder / REPORT_FILE, fit, found.summary, found.problems, checks)
    if found.posterior is not None:
        write_netcdf(found.posterior, folder / POSTERIOR_FILE)


def _circuits(tables: Sequence[pd.DataFrame], stored: Sequence[str]) -> tuple[str, ...]:
    """Return each of the tables' circuits once, under the stored model's name for it if it has one."""
    names = []
    for table in tables:
        if not (own := sorted(set(table.get("circuit", ())) - {""})):
            raise InputError(
                f"{table.attrs['name']} does not name its circuit. "
                "Add circuit to its session.json, or a circuit column to its table."
            )
        names += [same_circuit(name, stored) or circuit_name(name) for name in own]
    return tuple(dict.fromkeys(names))
