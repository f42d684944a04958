"""The tables of docs/evidence/simulator.md: `python -m studies.simulator DATA`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ersight
from ersight.api.simulate import CIRCUITS, HELD_OUT_CIRCUITS
from ersight.data.sectors import CLEAN, SECTORS
from ersight.measures.table import KEYS
from studies.markdown import publish
from studies.validation.real import OLD_CAR

REAL = {
    "2026-australia": "Australia 2026",
    "2026-china": "China 2026",
    "2026-japan": "Japan 2026",
    "2026-china-sprint": "China sprint 2026",
    "2026-canada-sprint": "Canada sprint 2026",
}
CONTROLS = {"2024-australia": "Australia 2024", "2024-britain-wet": "Britain 2024"}
SEEDS_AND_RATES = ((0, 4.0), (1, 1.0))
FIRST_LAP = 6
"""By then the ledger has settled."""
FIGHT_S, CLEAR_S = 1.0, 2.5
LONG_LAPS = 8
Row = dict[str, float]


def by_line(table: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Return values with a row for each timing line of the race, in order, and a column for each car."""
    line = SECTORS * table["lap"] + table["sector"]
    return values.groupby([line, table["driver_number"]]).first().unstack()


def racing(table: pd.DataFrame) -> Row:
    """Return how the cars vary and fight, in the clean sectors."""
    clean = table["status"] == CLEAN
    time, green = by_line(table, table["time"]).to_numpy(), by_line(table, clean).eq(True).to_numpy()
    behind_s, both = time[:, :, None] - time[:, None], green[:, :, None] & green[:, None]
    passed = (behind_s[:-1] > 0) & (behind_s[1:] < 0) & both[1:] & both[:-1]
    close = (behind_s[:-1] > 0) & (behind_s[:-1] < FIGHT_S) & both[1:] & both[:-1]
    back = np.stack([np.roll(passed.swapaxes(1, 2), -later, axis=0) for later in range(1, SECTORS + 1)])
    return {
        "Top speed, km/h": table["dv_trap"][clean].std(),
        "Sector time, s": table["dt_sector"][clean].std(),
        "Within 1 s, %": 100 * (table["gap_ahead"][clean] < FIGHT_S).mean(),
        "Passes in 100 laps": 100 * SECTORS * passed.sum() / green.sum(),
        "Fights that end in one, %": 100 * passed[close].mean(),
        "Undone in a lap, %": 100 * back[:, passed].any(axis=0).mean(),
    }


def deviations(table: pd.DataFrame, net_mj: pd.Series) -> pd.Series:
    """Return each sound sector's net less the car's median there."""
    sound = (table["status"] == CLEAN) & (table["unseen"] < 0.05) & (table["lap"] >= FIRST_LAP)
    net_mj = net_mj.where(sound)
    return net_mj - net_mj.groupby([table["driver_number"], table["sector"]]).transform("median")


def spreads(table: pd.DataFrame, net_mj: pd.Series) -> Row:
    """Return how a sector's net deviates, how that adds up, and how it repeats a lap later."""
    off = deviations(table, net_mj)
    gap_s, lines = table["gap_ahead"].fillna(np.inf), by_line(table, off)
    gap_s = gap_s.clip(upper=gap_s.groupby(table["driver_number"]).shift())

    def summed(laps: int) -> float:
        sectors = SECTORS * laps
        return sectors * pd.Series(np.ravel(lines.rolling(sectors, round(0.85 * sectors)).mean())).std()

    return {
        "Sector": off.std(),
        "Clear air": off[gap_s > CLEAR_S].std(),
        "Fights": off[gap_s < FIGHT_S].std(),
        "A lap": summed(1),
        "Eight laps": summed(LONG_LAPS),
        "Repeats": pd.Series(np.ravel(lines)).corr(pd.Series(np.ravel(lines.shift(SECTORS)))),
    }


def _true_net_mj(table: pd.DataFrame) -> pd.Series:
    return table["true_deployed_mj"] - table["recovered_mj"]


def simulated_rows(circuit: str, seed: int, hz: float) -> dict[str, Row]:
    """Return a simulated race's row of each table."""
    simulation = ersight.simulate(circuit=circuit, seed=seed, hz=hz)
    truth = simulation.truth.rename(columns={"deployed_mj": "true_deployed_mj"})
    table = ersight.observe(simulation.race).merge(
        truth[[*KEYS, "mode", "true_deployed_mj", "recovered_mj"]], on=list(KEYS)
    )
    return {
        "racing": racing(table),
        "energy": spreads(table, table["net_mj"]),
        "error": spreads(table, table["net_mj"] - _true_net_mj(table)),
    }


def real_rows(data: Path) -> dict[str, dict[str, Row]]:
    """Return the real races' rows of each table."""
    tables = {
        name: ersight.observe(data / "races" / folder, physics=OLD_CAR if folder in CONTROLS else None)
        for folder, name in (REAL | CONTROLS).items()
    }
    return {
        "racing": {name: racing(tables[name]) for name in REAL.values()},
        "energy": {name: spreads(tables[name], tables[name]["net_mj"]) for name in REAL.values()},
        "error": {name: spreads(tables[name], tables[name]["net_mj"]) for name in CONTROLS.values()},
    }


def formatted(rows: dict[str, Row]) -> pd.DataFrame:
    """Return a table to publish."""
    table = pd.DataFrame(rows).T
    forms = {name: "{:.0f}" if "%" in name else "{:.2f}" for name in table.columns}
    cells = {name: table[name].map(form.format) for name, form in forms.items()}
    return pd.DataFrame(cells).replace("nan", "").rename_axis("Race").reset_index()


def main(data: Path) -> None:
    """Measure the tables and publish them."""
    tables = real_rows(data)
    for circuit in CIRCUITS:
        races = [simulated_rows(circuit, *how) for how in SEEDS_AND_RATES]
        for name, rows in tables.items():
            mean = pd.DataFrame([race[name] for race in races]).mean()
            rows[f"`{circuit}`{'*' * (circuit in HELD_OUT_CIRCUITS)}"] = dict(mean)
    for name, rows in tables.items():
        publish("evidence/simulator.md", name, formatted(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
