"""The tables of docs/validation.md: `python -m studies.validation RACES`.

RACES is a folder with the race folders 2026-australia, 2026-china, 2026-japan and 2025-china.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import mannwhitneyu

import ersight
from ersight.analysis import checks
from ersight.analysis.calibration.compare import candidates
from ersight.analysis.metrics import likeliest_mode, score_modes
from ersight.data.arrays import Array
from ersight.data.measures.table import KEYS
from ersight.data.simulator.circuits import HELD_OUT_CIRCUITS
from ersight.inference.fitting.heldout import held_out, split_cars
from ersight.model.stateless import plain_autoregression
from ersight.model.states import MODES
from studies.markdown import publish

PAGE = "validation.md"
MODELS = ("field", "paper")
NEW_RULES = ("2026-australia", "2026-china", "2026-japan")
CONTROL = "2025-china"
SIMULATIONS = ((101, 4.0), (102, 1.0))
"""Seeds and sample rates."""


def simulated() -> pd.DataFrame:
    """Return the scores on circuits and seeds that nothing was tuned on."""
    rows = []
    for circuit in HELD_OUT_CIRCUITS:
        for seed, hz in SIMULATIONS:
            race = ersight.simulate(circuit=circuit, seed=seed, hz=hz)
            table = ersight.observe(race.race)
            beliefs = {model: ersight.infer(table, model) for model in MODELS}
            scores = [score_modes(one, race.truth) for one in beliefs.values()]
            seen = beliefs["field"].merge(race.truth[[*KEYS, "mode"]]).query("observed")
            recall = (likeliest_mode(seen) == seen["mode"]).groupby(seen["mode"]).mean()
            rows.append(
                {
                    "Race": f"{circuit}, {hz:g} Hz",
                    "Balanced accuracy": " / ".join(f"{score.balanced_accuracy:.3f}" for score in scores),
                    "Accuracy": " / ".join(f"{score.accuracy:.2f}" for score in scores),
                    "Confidence": " / ".join(f"{score.confidence:.2f}" for score in scores),
                    "Observed": f"{scores[0].observed:.0%}",
                    "`field` recall: high, medium, harvest, derate": ", ".join(
                        f"{recall[m]:.2f}" for m in MODES
                    ),
                }
            )
    return pd.DataFrame(rows)


def plausible(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return `checks.plausibility` for each real race."""
    headings = {
        "derate": "Mean P(derate)",
        "largest mode": "Largest mean probability of a mode",
        "most often likeliest": "Largest share of observed sectors in which one mode is likeliest",
        "confidence": "Mean confidence in observed sectors",
        "cliff": "Mean P(cliff)",
        "early cliff": "The same, in a stint's first five laps",
        "override gain": "P(Override) in sector 1: within 1 s at the line, less the others",
    }
    columns = {"Figure": list(headings.values())}
    for name, table in tables.items():
        found = [checks.plausibility(table, ersight.infer(table, model)) for model in MODELS]
        columns[name] = [" / ".join(f"{one[key]:.3f}" for one in found) for key in headings]
    return pd.DataFrame(columns)


def rates(folder: Path) -> pd.DataFrame:
    """Return the agreement between 4 Hz and 1 Hz."""
    rows = []
    for name in ("2026-japan", CONTROL):
        race = ersight.read_race(folder / name)
        shares = {f"`{model}`": checks.rate_agreement(race, model) for model in MODELS}
        rows.append(
            {"Race": name}
            | {k: f"{np.mean(v):.3f} ({min(v):.3f} to {max(v):.3f})" for k, v in shares.items()}
        )
    return pd.DataFrame(rows)


def prediction(tables: dict[str, pd.DataFrame], family: str) -> pd.DataFrame:
    """Return nats a sector over the baselines, on each 2026 race after a fit to the other two."""
    races = [tables[name] for name in NEW_RULES]
    splits = split_cars(races, "other races")
    sectors = [ersight.infer(race)["observed"].sum() for race in races]
    models = candidates(ersight.load_model("field-prior" if family == "field" else family))
    own = held_out(models["bivariate" if family == "field" else "independent"], races, splits).log_density
    baselines = {"One state": models["one-state"], "Autoregression": models["autoregressive"]}
    if family == "field":
        baselines["Plain autoregression"] = plain_autoregression(models["independent"])
    columns = {f"`{family}`, held-out race": list(NEW_RULES)}
    for heading, baseline in baselines.items():
        by_car = own - held_out(baseline, races, splits).log_density
        gains = (by_car[split.scored] / count for split, count in zip(splits, sectors, strict=True))
        columns[heading] = [f"{gain.sum():+.3f} ± {np.sqrt(len(gain) * gain.var()):.3f}" for gain in gains]
    return pd.DataFrame(columns)


def passes(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return how well a pass is predicted, by logistic regressions fitted to the other 2026 races."""
    rows = []
    for model in MODELS:
        by_race = {
            name: checks.close_pairs(tables[name], ersight.infer(tables[name], model)) for name in NEW_RULES
        }
        pairs = pd.concat(by_race, names=["race"]).reset_index()
        passed = pairs["passed"].to_numpy()
        alone, both = (_cross_predicted(pairs, inputs) for inputs in (["gap"], ["gap", "p_derate"]))
        # Laps of one fight are not independent, so the bootstrap draws whole followers.
        followers = list(pairs.groupby(["race", "driver_number"]).indices.values())
        draws = np.random.default_rng(0).integers(len(followers), size=(1000, len(followers)))
        samples = (np.concatenate([followers[k] for k in draw]) for draw in draws)
        gains = [_auc(both[k], passed[k]) - _auc(alone[k], passed[k]) for k in samples]
        low, high = np.quantile(gains, (0.025, 0.975))
        rows.append(
            {
                "Model": f"`{model}`",
                "Pairs (passes)": f"{len(pairs)} ({passed.sum()})",
                "AUC, gap alone": f"{_auc(alone, passed):.3f}",
                "With P(derate)": f"{_auc(both, passed):.3f}",
                "95% interval of the gain": f"{low:+.3f} to {high:+.3f}",
            }
        )
    return pd.DataFrame(rows)


def restarts(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the first clean lap after a neutralisation, less all other sectors with telemetry."""
    rows = []
    for name in NEW_RULES:
        table = tables[name].assign(
            **{model: ersight.infer(tables[name], model)["p_high"] for model in MODELS}
        )
        table["less_tow"] = (
            table["deployed_mj"] - ersight.load_model().params["deployed_slope"][1] * table["tow_mj"]
        )
        after, traced = checks.after_restart(table), table["telemetry"] == 1
        row = {"Race": name, "Sectors": str((after & traced).sum())}
        headings = {"deployed_mj": "Deployed, MJ a sector", "less_tow": "The same, less the tow"}
        for column, heading in (headings | {model: f"P(high), `{model}`" for model in MODELS}).items():
            by_car = table[traced].groupby(["driver_number", after[traced]])[column].mean().unstack()
            rise = (by_car[True] - by_car[False]).dropna()
            row[heading] = f"{rise.mean():+.2f} ± {rise.std() / len(rise) ** 0.5:.2f}"
        rows.append(row)
    return pd.DataFrame(rows)


def _cross_predicted(pairs: pd.DataFrame, inputs: list[str]) -> Array:
    design, passed = np.column_stack([np.ones(len(pairs)), pairs[inputs]]), pairs["passed"].to_numpy()

    def loss(weights: Array, rows: Array) -> float:
        return float(np.logaddexp(0, np.where(passed[rows], -1, 1) * (design[rows] @ weights)).sum())

    log_odds = np.empty(len(pairs))
    for race in NEW_RULES:
        held = (pairs["race"] == race).to_numpy()
        log_odds[held] = design[held] @ minimize(loss, np.zeros(design.shape[1]), args=(~held,)).x
    return log_odds


def _auc(score: Array, outcome: Array) -> float:
    return float(mannwhitneyu(score[outcome], score[~outcome]).statistic / (outcome.sum() * (~outcome).sum()))


def main() -> None:
    """Measure every table, and write it into the page."""
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[1])
    tables = {name: ersight.observe(folder / name) for name in (*NEW_RULES, CONTROL)}
    publish(PAGE, "plausible", plausible(tables))
    publish(PAGE, "rates", rates(folder))
    publish(PAGE, "passes", passes(tables))
    publish(PAGE, "restarts", restarts(tables))
    publish(PAGE, "simulated", simulated())
    for family in MODELS:
        publish(PAGE, f"prediction-{family}", prediction(tables, family))


if __name__ == "__main__":
    main()
