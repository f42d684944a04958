"""The report of a comparison of models."""

from pathlib import Path

import pandas as pd

from ersight.analysis.calibration.compare import CLEAR_WIN
from ersight.model.states import MODE_NAMES, MODES
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    axis,
    chart,
    points,
    whiskers,
)
from ersight.pages.theme import ACCENT, MODE_COLOURS


def write_comparison(path: Path, table: pd.DataFrame, preset: str, hold_out: str) -> None:
    """Write the report of the table that `compare` describes."""
    errors = {"array": CLEAR_WIN * table["dse"]}
    ranking = chart(
        [points("", table["elpd_diff"], table["model"], {"color": ACCENT}, error_x=errors)],
        240,
        xaxis=axis("Nats behind the best, ± 2 standard errors"),
        yaxis={"autorange": "reversed"},
    )
    correlations = pd.DataFrame(table.attrs["correlations"])
    modes = [
        points(
            "",
            [row["estimate"]],
            [MODE_NAMES[row["mode"]]],
            {"color": MODE_COLOURS[row["mode"]]},
            error_x=whiskers(row["estimate"], row["low"], row["high"]),
        )
        for row in correlations.head(len(MODES)).to_dict("records")
    ]
    forest = chart(
        modes,
        260,
        xaxis=axis("Correlation", range=[-1, 1]),
        yaxis={"autorange": "reversed"},
        showlegend=False,
    )
    sections = [
        Section(
            "Held-out predictive density",
            f"Whole {hold_out} are held out, never single sectors. Standard errors are over cars. All "
            "score the same observables. One-state and autoregressive have no hidden state, and the second "
            "leans on the car's earlier sectors. Under battery, no-store has modes and no charge, and "
            "mixture also draws each sector's mode afresh.",
            [ranking],
            table,
        ),
        *_split_sections(table),
        Section(
            "Each mode's correlation",
            "Between trap speed and sector time, after all else in the model, with 90% intervals. Under "
            "battery the modes share one.",
            [forest],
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


def _split_sections(table: pd.DataFrame) -> list[Section]:
    if (split := pd.DataFrame(table.attrs["by_observable"])).empty:
        return []
    split["behind"] = split["elpd_diff"].map("{:z,.0f}".format) + split["dse"].map(" ± {:,.0f}".format)
    wide = split.pivot(index="observable", columns="model", values="behind")
    text = (
        f"Nats behind {table['model'].iloc[0]}, with one standard error. Each observable is scored given "
        "those "
        "above it in the same sector, so a column adds up to that model's whole difference."
    )
    return [
        Section(
            "Where the differences lie",
            text,
            table=wide.loc[split["observable"].unique(), split["model"].unique()].reset_index(),
        )
    ]
