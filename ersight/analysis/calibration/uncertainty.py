"""The posterior after each race of a season."""

from collections.abc import Sequence

import pandas as pd

from ersight.analysis.calibration.summary import Quantities, find_problems, summarise
from ersight.analysis.calibration.verdict import findings_lines
from ersight.data.progress import Progress, labelled
from ersight.inference.fitting.fit import fit_model, restart, with_teams
from ersight.model.hmm import Model


def race_by_race(
    current: Model, tables: Sequence[pd.DataFrame], method: str, seed: int, progress: Progress
) -> pd.DataFrame:
    """Return the table that `uncertainty` describes."""
    summaries, problems = [], []
    current = restart(current, with_teams(current.spec, tables))
    quantities = Quantities.of(current, tables)
    for races, latest in enumerate(tables, start=1):
        report = labelled(progress, f"Race {races}")
        fit = fit_model(
            current, tables[:races], method, seed=seed, progress=report, reported=quantities.columns
        )
        current, summary = fit.model, summarise(fit, quantities)
        problems += [f"After race {races}: {problem}" for problem in find_problems(fit, summary)]
        summaries.append(summary.reset_index().assign(races=races, latest=latest.attrs["name"]))
    history = pd.concat(summaries, ignore_index=True)
    history.attrs["problems"] = problems
    return history


def headline(history: pd.DataFrame) -> str:
    """Return in a sentence how far the intervals have shrunk."""
    last = history[history["races"] == history["races"].max()]
    moved = last[last["rests_on"] == "data"]
    line = f"After race {last['races'].iloc[0]}, the data has moved {len(moved)} of {len(last)} quantities."
    if moved.empty:
        return line
    return f"{line} Their median interval is {widths_of(moved).median():.0%} as wide as the prior's."


def latest_findings(history: pd.DataFrame) -> list[str]:
    """Return the findings after the last race, in sentences."""
    return findings_lines(history[history["races"] == history["races"].max()].set_index("parameter"))


def widths_of(rows: pd.DataFrame) -> "pd.Series[float]":
    """Return the width of each row's interval, as a share of its prior's."""
    return (rows["high"] - rows["low"]) / (rows["prior_high"] - rows["prior_low"])
