"""What must hold on real races, where no truth is known."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import ersight
from ersight.data.race import RULES_YEAR
from ersight.data.sectors import SECTORS
from studies.validation import checks

NEW_RULES = ("2026-australia", "2026-china", "2026-japan", "2026-china-sprint", "2026-canada-sprint")
OLD_RULES = ("2025-china", "2024-australia", "2024-britain-wet")
OLD_CAR = ersight.Physics(engine_kw=500)
"""Told of a stronger engine, the ledger keeps an old car's motor clear of its limits, where errors grow."""
NEAR_END_MJ, THINNED = 0.15, 4


def analysed(folder: Path) -> pd.DataFrame:
    """Return a race's observation table with its beliefs. It claims to be of 2026, whatever its year."""
    race = ersight.read_race(folder)
    race = dataclasses.replace(race, event=dataclasses.replace(race.event, year=RULES_YEAR))
    table = ersight.observe(race)
    beliefs = ersight.infer(table)
    return table.join(beliefs[beliefs.columns.difference(table.columns)])


def plausible(races: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a row for each race. The charge's figures are over the sectors with a trace."""
    rows = []
    for name, race in races.items():
        traced, found = race[race["telemetry"] == 1], checks.plausibility(race, race)
        charge = traced["charge_mj"]
        at_one_line = charge.groupby([race["driver_number"], race["sector"]])
        at_an_end = (charge < NEAR_END_MJ) | (charge > traced["store_mj"] - NEAR_END_MJ)
        rows.append(
            {
                "Race": name,
                "At an end": f"{at_an_end.mean():.1%}",
                "Sd at one line, MJ": f"{at_one_line.std().mean():.2f}",
                "Width, MJ": f"{(traced['charge_high'] - traced['charge_low']).mean():.2f}",
                "Net a lap, MJ": f"{SECTORS * traced['net_mj'].mean():+.2f}",
                "Engine, kW": f"{traced['engine_kw'].mean():.0f}",
                "P(derate)": f"{found['derate']:.1%}",
                "Confidence": f"{found['confidence']:.2f}",
                "P(cliff), early in a stint": f"{found['cliff']:.1%}, {found['early cliff']:.1%}",
            }
        )
    return pd.DataFrame(rows)
