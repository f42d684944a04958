"""How the posterior changes from race to race."""

from pathlib import Path

import pandas as pd

from ersight.analysis.calibration.summary import MIXTURE
from ersight.analysis.calibration.uncertainty import headline, latest_findings, widths_of
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    Grid,
    Json,
    axis,
    band,
    chart,
    dotted_line,
)
from ersight.pages.reports.findings import findings_by_race
from ersight.pages.theme import ACCENT, faded

_GRID = 3
"""The parameters' paths are drawn in a square of this many a side."""


def write_uncertainty(path: Path, history: pd.DataFrame) -> None:
    """Write the report of the table that `uncertainty` describes."""
    problems = history.attrs["problems"]
    verdict = [headline(history), *problems, *latest_findings(history)]
    sections = [*findings_by_race(history), *uncertainty_sections(history)]
    write_document(path, "Uncertainty race by race", verdict, sections, failed=bool(problems))


def uncertainty_sections(history: pd.DataFrame) -> list[Section]:
    """Return the figures of how intervals shrink and parameters drift."""
    last = history[history["races"] == history["races"].max()].set_index("parameter")
    rests_on = history["parameter"].map(last["rests_on"])
    lines = []
    for kind, name in {"data": "Moved by the data", "prior": "Still the prior"}.items():
        widths = widths_of(history[rests_on == kind]).groupby(history["races"]).median()
        lines.append(dotted_line(name, [0, *widths.index], [1, *widths], {}))
    shrinking = chart(
        lines, xaxis=axis("Races", dtick=1), yaxis=axis("Width against the prior's", rangemode="tozero")
    )
    by_race = history.pivot_table(index="parameter", columns="races", values="estimate")
    drift = (by_race.max(axis=1) - by_race.min(axis=1)) / (last["high"] - last["low"])
    stays = [name for name in last.index if name.startswith(MIXTURE) and _is_diagonal(name)][:_GRID]
    drifting = drift[~drift.index.str.startswith(MIXTURE)].nlargest(_GRID**2 - len(stays)).index
    return [
        Section("How intervals shrink", "The median width of the 90% intervals.", [shrinking]),
        Section(
            "How parameters drift",
            "Three chances that a mode persists, and the parameters that moved most between races. Steps far "
            "wider than the band mean that races differ by more than the model allows.",
            [_paths(history, [*stays, *drifting])],
        ),
    ]


def _is_diagonal(name: str) -> bool:
    *_, before, after = name.removeprefix(f"{MIXTURE}[").removesuffix("]").split(" | ")
    return before == after


def _paths(history: pd.DataFrame, names: list[str]) -> Json:
    grid, data = Grid(names, _GRID, gap=0.14), []
    for place, name in enumerate(names):
        path = history[history["parameter"] == name]
        data += [
            band(path["races"], path["low"], path["high"], faded(ACCENT, 0.2), **grid.at(place)),
            dotted_line("", path["races"], path["estimate"], {"color": ACCENT}, **grid.at(place)),
        ]
    return chart(data, 600, showlegend=False, **grid.layout({"dtick": 1}, size=11))
