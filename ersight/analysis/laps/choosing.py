"""The laps of a session under their names, and finding the one that a user means."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.session.account import Account, once
from ersight.arrays import first_known
from ersight.data.sectors import CLEAN
from ersight.errors import InputError, check_choice

_NUMBERED = re.compile(r"(?i)(.+?)[\s,]+(?:lap\s*|L)?(\d{1,4})")
NO_TIME, TOO_FEW_SAMPLES = "the timing is incomplete", "most of the lap has no sound samples"


@once
def listed_laps(account: Account) -> pd.DataFrame:
    """Return the budgets with each lap's `place` in the account, `label`, `rank`, and `lack` of a budget.

    The rank is by lap time, with laps at racing speed first and those without a budget last.
    """
    laps = budgets_of(account).reset_index(names="place")
    laps["lap_seconds"] = first_known(laps["lap_seconds"].to_numpy(), account.laps.seconds.round(3))
    lacking, untimed = laps["net_mj"].isna(), laps["lap_seconds"].isna()
    faults = account.laps.faults
    laps["lack"] = np.select([~lacking, faults != "", untimed], ["", faults, NO_TIME], TOO_FEW_SAMPLES)
    laps["label"] = [f"{driver} lap {lap}" for driver, lap in zip(laps["driver"], laps["lap"], strict=True)]
    laps.loc[~lacking, "label"] = _labels(laps[~lacking])
    laps.loc[lacking & ~laps["driver"].duplicated(keep=False), "label"] = laps["driver"]
    return laps.assign(rank=np.lexsort((laps["lap_seconds"], laps["status"] != CLEAN, lacking)).argsort())


def pick(laps: pd.DataFrame, names: Sequence[str | int] = ()) -> list[int]:
    """Return the indices of the laps with these names. A driver or a car stands for their fastest lap.

    By default they are the two fastest drivers' laps, or a lone driver's two fastest.
    """
    ranked = laps.sort_values("rank")
    fastest = ranked.drop_duplicates("driver")
    return [_named(ranked, str(name)) for name in names] or list(
        (fastest if len(fastest) > 1 else ranked).index[:2]
    )


def _named(ranked: pd.DataFrame, name: str) -> int:
    def those(column: str, text: str) -> "pd.Series[bool]":
        return ranked[column].astype(str).str.casefold() == " ".join(text.casefold().split())

    for found in (
        ranked["label"] == name,
        *(those(column, name) for column in ("label", "driver", "driver_number")),
    ):
        if found.any():
            return int(ranked.index[found][0])
    driver, lap = numbered.groups() if (numbered := _NUMBERED.fullmatch(name.strip())) else (name, "")
    if (own := ranked[those("driver", driver) | those("driver_number", driver)]).empty:
        check_choice("lap", name, list(ranked["driver"].unique()))
    if not (own["lap"] == int(lap)).any():
        first, last = own["lap"].min(), own["lap"].max()
        held = f"Their only one is lap {first}." if first == last else f"Theirs are from {first} to {last}."
        raise InputError(f"{own['driver'].iloc[0]} has no lap {int(lap)}. {held}")
    return int(own.index[own["lap"] == int(lap)][0])


def _labels(budgets: pd.DataFrame) -> list[str]:
    """Return the shortest kind of name that tells the laps apart: "RUS", "RUS race" or "RUS lap 12"."""
    drivers = list(budgets["driver"])
    folders = [Path(file).parent.name for file in budgets.get("file", [""] * len(drivers))]
    for details in ([""] * len(drivers), folders, [f"lap {lap}" for lap in budgets["lap"]]):
        labels = [f"{driver} {detail}".strip() for driver, detail in zip(drivers, details, strict=True)]
        if len(set(labels)) == len(labels):
            return labels
    seen, unique = Counter[str](), []
    for label in labels:
        seen[label] += 1
        unique.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return unique
