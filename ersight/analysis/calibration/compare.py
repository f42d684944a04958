"""The independent against the bivariate emission, beside baselines with fewer states."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.metrics import score_modes
from ersight.arrays import Array
from ersight.data.progress import Progress, labelled
from ersight.inference.belief_table import INTERVAL, MODE_COLUMNS
from ersight.inference.beliefs import Observed
from ersight.inference.fitting.fit import restart
from ersight.inference.fitting.heldout import RELIABLE_K, HeldOut, Split, held_out
from ersight.inference.fitting.nuts import Sampling
from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.stateless import mixture, without_states
from ersight.model.states import MODES

CLEAR_WIN = 2.0
"""In standard errors of the difference."""
LEAST_DIFFERENCE = 4.0
"""In nats. Below this the standard error itself cannot be trusted."""


def held_out_table(
    models: dict[str, Model],
    tables: Sequence[pd.DataFrame],
    splits: Sequence[Split],
    method: str,
    seed: int,
    progress: Progress,
) -> pd.DataFrame:
    """Return the table that `compare` describes."""
    sampling = Sampling(chains=2, draws=500) if method == "nuts" else None
    found = {
        name: held_out(one, tables, splits, sampling=sampling, seed=seed, progress=labelled(progress, name))
        for name, one in models.items()
    }
    scored = np.isfinite(found["independent"].log_density)
    densities = {name: one.log_density[scored] for name, one in found.items()}
    table = rank_models(densities)
    fitted = {
        name: dataclasses.replace(models[name], fitted=found[name].params)
        for name in ("independent", "bivariate")
    }
    table.attrs["verdict"] = _verdict(densities, found, method)
    table.attrs["by_observable"] = _by_observable(
        found, table["model"].tolist(), models["bivariate"].observables
    )
    table.attrs["correlations"] = _correlations(found["bivariate"])
    table.attrs["confidence"] = [{"model": name, **_confidence(one, tables)} for name, one in fitted.items()]
    return table


def candidates(start: Model) -> dict[str, Model]:
    """Return the models to compare."""
    independent = "continuous" if start.spec.preset == "paper" else "independent"
    plain = dataclasses.replace(start.spec, circuits=(), teams=(), override_transient=False)
    models = {
        name: restart(start, dataclasses.replace(plain, emission=emission))
        for name, emission in {"independent": independent, "bivariate": "bivariate"}.items()
    }
    models["one-state"] = without_states(models["independent"], lagged=False)
    models["autoregressive"] = without_states(models["bivariate"], lagged=True)
    if start.store:
        models["no-store"] = models["bivariate"].without_charge()
        models["mixture"] = mixture(models["bivariate"])
    return models


def lead(first: np.ndarray, second: np.ndarray) -> tuple[float, float, bool]:
    """Return the first's lead over all cars' densities, its standard error, and whether either wins."""
    gains = first - second
    gain, error = gains.sum(), np.sqrt(len(gains) * gains.var())
    return gain, error, abs(gain) >= max(CLEAR_WIN * error, LEAST_DIFFERENCE)


def rank_models(by_car: Mapping[str, Array]) -> pd.DataFrame:
    """Return `model, elpd, elpd_diff, dse, se` as ArviZ defines them, from each car's held-out log density.

    The best model comes first, and `elpd_diff` is how far another is behind it.
    """
    densities = pd.DataFrame(by_car)
    behind = densities.rsub(densities[densities.sum().idxmax()], axis=0)
    dse, se = (np.sqrt(len(one)) * one.std(ddof=0) for one in (behind, densities))
    table = pd.DataFrame({"elpd": densities.sum(), "elpd_diff": behind.sum(), "dse": dse, "se": se})
    return table.sort_values("elpd_diff", kind="stable").rename_axis("model").reset_index()


def _verdict(densities: dict[str, np.ndarray], found: dict[str, HeldOut], method: str) -> list[str]:
    def contest(first: str, second: str) -> str:
        gain, error, clear = lead(densities[first], densities[second])
        if not clear:
            return f"No clear winner between {first} and {second}: {gain:+,.1f} ± {error:,.1f} nats."
        winner, loser = (first, second) if gain > 0 else (second, first)
        return f"{winner.capitalize()} predicts better than {loser}, by {abs(gain):,.1f} ± {error:,.1f} nats."

    best = max(("independent", "bivariate"), key=lambda name: densities[name].sum())
    lines = [contest("bivariate", "independent"), contest(best, "autoregressive"), contest(best, "one-state")]
    if "no-store" in densities:
        lines += [contest("bivariate", "no-store"), contest("no-store", "mixture")]
    lines.append(f"A win needs {CLEAR_WIN:g} standard errors and {LEAST_DIFFERENCE:g} nats.")
    if method == "nuts":
        counts = ", ".join(f"{name} {(~one.refitted).sum()}" for name, one in found.items())
        lines.append(
            f"Cars scored by PSIS, of {len(densities[best])}: {counts}. The others were refitted, because "
            f"Pareto k was over {RELIABLE_K} or the chains had not mixed."
        )
    return lines + [f"A fit of {name} did not converge." for name, one in found.items() if not one.converged]


def _by_observable(
    found: dict[str, HeldOut], ranked: list[str], observables: Sequence[str]
) -> list[dict[str, Any]]:
    """Return how far each model is behind the best on each observable, over the cars refitted for all."""
    split = np.isfinite([one.by_observable.sum(axis=0) for one in found.values()]).all(axis=0)
    rows = []
    for name in ranked[1:] if split.any() else ():
        for observable, best, own in zip(
            observables, found[ranked[0]].by_observable, found[name].by_observable, strict=True
        ):
            behind, error, _ = lead(best[split], own[split])
            rows.append(
                {"model": name, "observable": observable, "elpd_diff": float(behind), "dse": float(error)}
            )
    return rows


def _correlations(fit: HeldOut) -> list[dict[str, str | float]]:
    rows: list[dict[str, str | float]] = []
    kinds = ("trap speed and sector time", "the same, timing only")
    for kind, estimates, draws in zip(kinds, _by_mode(fit.params), _by_mode(fit.draws), strict=False):
        for mode, estimate, low, high in zip(
            MODES, estimates, *np.quantile(draws, INTERVAL, axis=0), strict=True
        ):
            rows.append(
                {
                    "of": kind,
                    "mode": mode,
                    "estimate": float(estimate),
                    "low": float(low),
                    "high": float(high),
                }
            )
    return rows


def _by_mode(params: Params) -> list[Array]:
    """Return the correlations `[..., mode]` with car data, and any with timing alone."""
    if "pair_correlation" in params:
        return list(np.moveaxis(params["pair_correlation"], -1, 0)[..., None] + np.zeros(len(MODES)))
    return [params[name] for name in ("correlation", "timed_correlation") if name in params]


def _confidence(model: Model, tables: Sequence[pd.DataFrame]) -> dict[str, float]:
    beliefs = [Observed(table).belief_table(model) for table in tables]
    sure = pd.concat([one.loc[one["observed"], MODE_COLUMNS].max(axis=1) for one in beliefs])
    found = {"mean confidence": float(sure.mean()), "share over 95% sure": float((sure > 0.95).mean())}
    if all("mode" in table and table["mode"].isin(MODES).any() for table in tables):
        found["accuracy"] = float(
            np.mean([score_modes(*both).accuracy for both in zip(beliefs, tables, strict=True)])
        )
    return found
