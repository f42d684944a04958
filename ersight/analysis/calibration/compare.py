"""`compare`: the independent against the bivariate emission, beside baselines with fewer states."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.calibration.summary import INTERVAL
from ersight.analysis.metrics import score_modes
from ersight.analysis.outputs import optional_folder
from ersight.analysis.pages.document import Section, write_document
from ersight.analysis.pages.theme import ACCENT, MODE_COLOURS, styled
from ersight.arrays import Array
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, labelled, quietly
from ersight.errors import InputError, check_choice
from ersight.inference.belief_table import MODE_COLUMNS
from ersight.inference.beliefs import infer
from ersight.inference.fitting.fit import restart
from ersight.inference.fitting.heldout import RELIABLE_K, HeldOut, Split, held_out, split_cars
from ersight.inference.fitting.nuts import Sampling
from ersight.measures.several_races import Sources, observe_all
from ersight.model.battery import without_store
from ersight.model.hmm import Model
from ersight.model.stateless import autoregression, without_states
from ersight.model.states import MODE_NAMES, MODES
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model

TABLE_FILE = "comparison.csv"
CLEAR_WIN = 2.0
"""In standard errors of the difference."""
LEAST_DIFFERENCE = 4.0
"""In nats. Below this the standard error itself cannot be trusted."""


def compare(
    sources: Sources,
    model: ModelLike | None = None,
    *,
    hold_out: str = "cars",
    method: str = "map",
    seed: int = 0,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return `model, elpd, elpd_diff, dse, se`, best first: held-out log predictive density.

    The rows are `independent`, `bivariate`, `one-state` and `autoregressive`, and under `battery` also
    `no-store`. All score the same observations in the same measure.

    Args:
        model: The family, and where fits start. By default `battery`, or `paper` for tables that have
            only the paper's observables. The paper's trap speed and sector time are taken as densities.
        hold_out: "cars", in ten folds, or "races": each race given those before it.
        method: "map" refits for every fold. "nuts" uses PSIS leave-one-car-out where it is reliable.
        out: A folder for `comparison.csv` and `report.html`.

    `attrs` holds the `verdict`, each mode's `correlations`, and both emissions' `confidence`.
    """
    tables = observe_all(sources)
    check_choice("method", method, ("map", "nuts"))
    splits = split_cars(tables, check_choice("unit to hold out", hold_out, ("cars", "races")))
    if sum(split.scored.sum() for split in splits) < 2:
        raise InputError(f"There are too few {hold_out} to hold any out. Give two or more.")
    if (method, hold_out) == ("nuts", "races"):
        raise InputError("PSIS leaves out one car at a time. Use --method map to hold out races.")
    if model is None:
        model = DEFAULT_MODEL if any("deployed_mj" in table for table in tables) else "paper"
    models = candidates(load_model(model))
    with optional_folder(out, TABLE_FILE) as folder:
        table = _ranked(models, tables, splits, method, seed, progress)
        if folder is not None:
            write_csv(table, folder / TABLE_FILE)
            _write_report(folder / REPORT_FILE, table, models["bivariate"].spec.preset, hold_out)
    return table


def _ranked(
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
    models["autoregressive"] = autoregression(models["bivariate"])
    if start.store:
        models["no-store"] = without_store(models["bivariate"])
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
        lines.append(contest("bivariate", "no-store"))
    lines.append(f"A win needs {CLEAR_WIN:g} standard errors and {LEAST_DIFFERENCE:g} nats.")
    if method == "nuts":
        counts = ", ".join(f"{name} {(~one.refitted).sum()}" for name, one in found.items())
        lines.append(
            f"Cars scored by PSIS, of {len(densities[best])}: {counts}. The others were refitted, because "
            f"Pareto k was over {RELIABLE_K} or the chains had not mixed."
        )
    return lines + [f"A fit of {name} did not converge." for name, one in found.items() if not one.converged]


def _correlations(fit: HeldOut) -> list[dict[str, str | float]]:
    kinds = {"correlation": "trap speed and sector time", "timed_correlation": "the same, timing only"}
    rows: list[dict[str, str | float]] = []
    for name in (name for name in kinds if name in fit.params):
        low, high = np.quantile(fit.draws[name], INTERVAL, axis=0)
        for k, mode in enumerate(MODES):
            numbers = {"estimate": float(fit.params[name][k]), "low": float(low[k]), "high": float(high[k])}
            rows.append({"of": kinds[name], "mode": mode, **numbers})
    return rows


def _confidence(model: Model, tables: Sequence[pd.DataFrame]) -> dict[str, float]:
    beliefs = [infer(table, model) for table in tables]
    sure = pd.concat([one.loc[one["observed"], MODE_COLUMNS].max(axis=1) for one in beliefs])
    found = {"mean confidence": float(sure.mean()), "share over 95% sure": float((sure > 0.95).mean())}
    if all("mode" in table and table["mode"].isin(MODES).any() for table in tables):
        found["accuracy"] = float(
            np.mean([score_modes(*both).accuracy for both in zip(beliefs, tables, strict=True)])
        )
    return found


def _write_report(path: Path, table: pd.DataFrame, preset: str, hold_out: str) -> None:
    ranking = styled(
        height=240, xaxis_title="Nats behind the best, ± 2 standard errors", yaxis_autorange="reversed"
    )
    errors: dict[str, object] = {"array": CLEAR_WIN * table["dse"]}
    ranking.add_scatter(
        x=table["elpd_diff"], y=table["model"], error_x=errors, mode="markers", marker_color=ACCENT
    )
    correlations = pd.DataFrame(table.attrs["correlations"])
    forest = styled(height=260, xaxis={"range": [-1, 1], "title": "Correlation"}, showlegend=False)
    for row in correlations.head(len(MODES)).to_dict("records"):
        errors = {"array": [row["high"] - row["estimate"]], "arrayminus": [row["estimate"] - row["low"]]}
        forest.add_scatter(
            x=[row["estimate"]],
            y=[MODE_NAMES[row["mode"]]],
            error_x=errors,
            marker_color=MODE_COLOURS[row["mode"]],
        )
    sections = [
        Section(
            "Held-out predictive density",
            f"Whole {hold_out} are held out, never single sectors. Standard errors are over cars. All "
            "score the same observables. One-state and autoregressive have no hidden state, and the second "
            "leans on the car's earlier sectors. Under battery, no-store has modes and no charge.",
            [ranking],
            table,
        ),
        Section(
            "Each mode's correlation",
            "Between trap speed and sector time, after all else in the model, with 90% intervals.",
            [forest.update_yaxes(autorange="reversed")],
            correlations.round(3).replace({"mode": MODE_NAMES}),
        ),
        Section(
            "What independence does to confidence",
            "Where two observables say the same thing, treating them as independent counts it twice. It is "
            "over-confidence if confidence rises and accuracy, which needs a known truth, does not.",
            table=pd.DataFrame(table.attrs["confidence"]),
        ),
    ]
    write_document(path, f"Comparison of {preset} models", table.attrs["verdict"], sections)
