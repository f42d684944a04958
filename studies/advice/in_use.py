"""What the advice does in whole races: simulated ones, whose batteries are known, and real ones."""

from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import ersight
from ersight.data.sectors import CLEAN, NEUTRALISED
from ersight.measures.table import KEYS
from ersight.model.transitions import CLOSE_SECONDS
from ersight.policy.advice import adapters
from ersight.policy.advice.reasons import CLOSE_CALL
from studies.advice.fit import OPEN_CIRCUITS
from studies.advice.tables import PAGE
from studies.markdown import publish

MODELS = ("battery", "field")
ADVISERS = {
    "`battery`": ("battery", False),
    "`battery`, told its own charge": ("battery", True),
    "`field`": ("field", False),
}
SEEDS, LAPS = (0, 1), 55
EXTREME_SHARE = 0.2
"""The most and the least charge are the top and the bottom fifth."""


def simulated() -> None:
    """Publish the true charge behind each piece of advice, and how often the trap flag is right."""
    races = [ersight.simulate(circuit=name, laps=LAPS, seed=seed) for name in OPEN_CIRCUITS for seed in SEEDS]
    tables = [ersight.observe(race.race) for race in races]
    charges, traps = [], []
    for name, (model, told) in ADVISERS.items():
        gaps = []
        for race, table in zip(races, tables, strict=True):
            advice = ersight.advise(table, model=model, own_state=race.truth if told else None)
            gaps.append(fuller_mj(advice[table["status"] != NEUTRALISED], race.truth))
        least_and_most = f"{min(gaps):+.2f} to {max(gaps):+.2f}"
        charges.append({"Advice": name, "Mean": f"{np.mean(gaps):+.2f}", "Least and most": least_and_most})
    for model in MODELS:
        flags = [
            ersight.infer(table, model).merge(race.truth, on=list(KEYS), suffixes=("", "_true"))
            for race, table in zip(races, tables, strict=True)
        ]
        traps.append({"Model": f"`{model}`", **_trap_scores(pd.concat(flags))})
    publish(PAGE, "true-charge", pd.DataFrame(charges))
    publish(PAGE, "traps", pd.DataFrame(traps))


def fuller_mj(advice: pd.DataFrame, truth: pd.DataFrame) -> float:
    """Return how much fuller the store truly is when the advice is to burn, at the same sector line."""
    rows = advice.merge(truth, on=list(KEYS)).assign(burn=lambda rows: rows["action"] == "burn")
    burn, charge = (
        rows[name] - rows.groupby("sector")[name].transform("mean") for name in ("burn", "soc_mj")
    )
    return float(burn @ charge / (burn @ burn))


def _trap_scores(rows: pd.DataFrame) -> dict[str, str]:
    flagged, bait = rows["trap"], rows["trap_true"] == 1
    return {
        "Flags": f"{flagged.sum():,}",
        "Precision": f"{bait[flagged].mean():.0%}",
        "Recall": f"{flagged[bait].mean():.0%}",
        "Flags on a car that is saving in any way": f"{(rows['mode'][flagged] == 'harvest').mean():.0%}",
        "Sectors that are bait": f"{bait.mean():.1%}",
    }


def real(races: Sequence[Path]) -> None:
    """Publish how the advice in real fights follows the charge, and how steady it is in clear air."""
    tables = [table for table in map(ersight.observe, races) if table["telemetry"].any()]
    charge_mj = pd.concat(map(ersight.infer, tables), ignore_index=True)["charge_mj"]
    rows = [{"Model": "`battery`"} | _in_real_races(tables, charge_mj, "battery")]
    with patch.object(adapters, "_steadied", lambda values, *_: values):
        rows.append({"Model": "`battery`, not steadied"} | _in_real_races(tables, charge_mj, "battery"))
    rows.append({"Model": "`field`, never steadied"} | _in_real_races(tables, charge_mj, "field"))
    publish(PAGE, "real-fights", pd.DataFrame(rows))


def _in_real_races(tables: Sequence[pd.DataFrame], charge_mj: pd.Series, model: str) -> dict[str, str]:
    advised = pd.concat([_advised(table, model) for table in tables], ignore_index=True)
    clean = advised.assign(charge_mj=charge_mj)[advised["status"] == CLEAN]
    fights = clean[clean["gap_ahead"] < CLOSE_SECONDS].dropna(subset="deployed_mj")
    rank = fights.groupby(["race", "sector"])["charge_mj"].rank(pct=True)
    return {
        "Sectors in fights": f"{len(fights):,}",
        "Burn": f"{fights['burn'].mean():.0%}",
        "With the most in store": f"{fights['burn'][rank > 1 - EXTREME_SHARE].mean():.0%}",
        "With the least": f"{fights['burn'][rank <= EXTREME_SHARE].mean():.0%}",
        "Changes in clear air": f"{clean['changed'][clean['alone']].mean():.0%}",
        "Close calls": f"{clean['close'].mean():.0%}",
    }


def _advised(table: pd.DataFrame, model: str) -> pd.DataFrame:
    advice = ersight.advise(table, model=model)
    lead = advice["q_burn"] - advice["q_harvest"]
    before = lead.groupby(advice["driver_number"]).shift()
    return table.assign(
        burn=lead > 0,
        alone=~(table[["gap_ahead", "gap_behind"]] < CLOSE_SECONDS).any(axis=1),
        changed=(lead > 0) != (before > 0),
        close=advice["reason"].str.contains(CLOSE_CALL, regex=False),
        race=id(table),
    )
