"""The report that sets the paper's results beside ours."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ersight.analysis.reproduction import published
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    axis,
    chart,
    line,
)
from ersight.pages.theme import ACCENT, MUTED

CLOSE = 0.01
"""A figure counts as reproduced within this of the paper's, which gives no interval."""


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


def write_reproduction(
    path: Path, tables: Mapping[str, pd.DataFrame], curve: pd.DataFrame, seeds: int
) -> None:
    """Write the report of each experiment's table, with the reliability curve."""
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
    shares = {"text": [f"{share:.1%}" for share in curve["share"]], "textposition": "top left"}
    diagram = chart(
        [
            line("Calibrated", [0.3, 1], [0.3, 1], {"color": MUTED, "dash": "dash"}),
            line(
                "The paper's model",
                curve["confidence"],
                curve["accuracy"],
                {"color": ACCENT},
                mode="lines+markers+text",
                **shares,
            ),
        ],
        380,
        xaxis=axis("Confidence"),
        yaxis=axis("Accuracy"),
    )
    sections.insert(
        1,
        Section("Reliability", "Of the likeliest mode. Labels give each bin's share of sectors.", [diagram]),
    )
    write_document(path, "The paper, reproduced", verdict, sections)
