"""`reproduce`: every results table of the paper, beside ours."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from scipy import stats

from ersight.analysis.outputs import optional_folder
from ersight.analysis.pages.document import Section, write_document
from ersight.analysis.pages.theme import ACCENT, MUTED, styled
from ersight.analysis.reproduction import experiments, published
from ersight.analysis.reproduction.experiments import Run
from ersight.data.files.output import REPORT_FILE, PathLike, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import check_range
from ersight.model.synthetic import synthetic_races

CLOSE = 0.01
"""A figure counts as reproduced within this of the paper's, which gives no interval."""
ROBUSTNESS_RACES = 2
"""The races drawn for each profile. Eight runs on the full five would take most of the time."""


def reproduce(
    out: PathLike | None = None, *, seeds: int = 5, seed: int = 0, progress: Progress = quietly
) -> pd.DataFrame:
    """Return `metric, paper, ours, low, high`: our mean over seeds, with its 95% interval.

    Each seed draws the paper's 20,880 observations. `out` is a folder for `metrics.csv`, the other
    tables and `report.html`.
    """
    check_range("The number of seeds", seeds, 2, 1000)
    with optional_folder(out, "metrics.csv", [f"{name}.csv" for name in _TEXTS]) as folder:
        tables, curve = _measure(seeds, seed, progress)
        if folder is not None:
            for name, table in tables.items():
                write_csv(table, folder / f"{name}.csv")
            _write_report(folder / REPORT_FILE, tables, curve, seeds)
    return tables["metrics"]


def _measure(seeds: int, seed: int, progress: Progress) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Return each experiment's table, and the mean reliability curve."""
    figures: dict[str, list[dict[str, float]]] = {name: [] for name in _TEXTS}
    curves = []
    for done in range(seeds):
        progress("Seeds", done, seeds)
        run = Run.of(synthetic_races(seed=seed + done))
        plain = Run.of(synthetic_races(seed=seed + done, clip_offset=0.0))
        curves.append(experiments.reliability(run))
        figures["metrics"].append(experiments.headline(run))
        figures["robustness"].append(
            experiments.robustness(Run.of(synthetic_races(ROBUSTNESS_RACES, seed=seed + done)))
        )
        figures["aero"].append(experiments.aero_thresholds(run))
        figures["melbourne"].append(experiments.melbourne(run, plain))
        figures["proposition"].append(experiments.proposition(run))
    tables = {name: _beside(by_seed, published.figures()) for name, by_seed in figures.items()}
    return tables, pd.concat(curves).groupby(level=0).mean()


def _beside(by_seed: Sequence[Mapping[str, float]], theirs: Mapping[str, float]) -> pd.DataFrame:
    values = pd.DataFrame(by_seed)
    ours, margin = values.mean(), stats.t.ppf(0.975, len(values) - 1) * values.sem()
    table = {"paper": [theirs.get(name, math.nan) for name in values.columns], "ours": ours}
    return (
        pd.DataFrame(table | {"low": ours - margin, "high": ours + margin})
        .rename_axis("metric")
        .reset_index()
    )


_TEXTS = {
    "metrics": (
        "Inference accuracy",
        "The paper defines none of these, so the definitions are ours. Override is all but invisible, so "
        "always saying spent scores about 71%, which is above the paper's figure. Top-1 is roughly the "
        "product of the mode's, Override's and the tyre's accuracy, and so inherits that difference. Without "
        "stops most of a synthetic race lies on the absorbing cliff, which makes the cliff easy. The clip "
        "fraction all but separates harvest from derate, and we know of no reading of the paper's tables "
        "that confuses them in one sector of ten.",
    ),
    "robustness": (
        "Robustness",
        "The model is unchanged and the data's means or noise are scaled, which is the reading under which "
        "larger means can help. The paper's baseline of 83.4% contradicts its own 96.8%, so only changes "
        "compare.",
    ),
    "aero": (
        "The active-aero threshold",
        "The residual is the trap speed less the true mode's mean. Recall is the share of trap sectors over "
        "the threshold, and false positives are the share of zone sectors with closed wings that are. The "
        "paper does not say how it removes the mode's share; an estimated one would give more false "
        "positives.",
    ),
    "melbourne": (
        "The Melbourne prediction",
        "The paper expects lower trap recall where super-clipping is forced. Its own generator raises only a "
        "derating car's clip fraction, which separates the modes further. Its prose raises every car's. Real "
        "traps have no labels, so the prediction cannot be tested on the race itself.",
    ),
    "proposition": (
        "Proposition 1",
        "No threshold on trap speed should detect the trap. Thresholds are chosen on the data that they are "
        "scored on, which favours them. The signature is open wings at 0 to 3 km/h; the paper's 0.85 is a "
        "lower bound.",
    ),
}


def _write_report(path: Path, tables: Mapping[str, pd.DataFrame], curve: pd.DataFrame, seeds: int) -> None:
    metrics = tables["metrics"].dropna(subset="paper")
    near = (metrics["ours"] - metrics["paper"]).abs() <= CLOSE
    verdict = [
        f"{near.sum()} of the paper's {len(metrics)} headline figures come out within one point.",
        f"These do not: {', '.join(metrics.loc[~near, 'metric']) or 'none'}.",
        f"Ours are means over {seeds} seeds with 95% intervals. The model is tested on its own "
        "synthetic data, which says nothing of real races.",
    ]
    definitions = [words for _, words in published.METRICS.values()]
    shown = {**tables, "metrics": tables["metrics"].assign(definition=definitions)}
    sections = [Section(*_TEXTS[name], table=table.round(3)) for name, table in shown.items()]
    diagram = styled(height=380, xaxis_title="Confidence", yaxis_title="Accuracy")
    diagram.add_scatter(
        x=[0.3, 1], y=[0.3, 1], mode="lines", line={"color": MUTED, "dash": "dash"}, name="Calibrated"
    )
    shares = [f"{share:.1%}" for share in curve["share"]]
    diagram.add_scatter(
        x=curve["confidence"],
        y=curve["accuracy"],
        text=shares,
        mode="lines+markers+text",
        textposition="top left",
        line_color=ACCENT,
        name="The paper's model",
    )
    sections.insert(
        1,
        Section("Reliability", "Of the likeliest mode. Labels give each bin's share of sectors.", [diagram]),
    )
    write_document(path, "The paper, reproduced", verdict, sections)
