"""What hindsight, the start and the hold of a plan do: on known batteries, and on real races."""

from pathlib import Path

import pandas as pd

import ersight
from ersight.analysis.metrics import score_charge
from ersight.data.sectors import CLEAN, NEUTRALISED, SECTORS
from ersight.measures.table import KEYS
from studies.validation import checks
from studies.validation.known import BOTH_WAYS, SIMULATORS, stints
from studies.validation.real import NEW_RULES

WEAK_TEAM = "Aston Martin"
JOINING_LAP, LOWEST = 8, 6
EMPTY_MJ, FULL_MJ = 0.2, 1.0


def joined_and_empty(data: Path) -> pd.DataFrame:
    """Return the first lap of tables that begin in mid-race, and what is believed of empty stores."""
    rows = []
    for name in SIMULATORS:
        runs = stints(data, name)
        late = [(ersight.infer(one.table.query(f"lap >= {JOINING_LAP}")), one.truth) for one in runs]
        scores = pd.DataFrame(
            [score_charge(found.query(f"lap == {JOINING_LAP}"), truth) for found, truth in late]
        )
        both = pd.concat([one.beliefs(hindsight=True).merge(one.truth, on=list(KEYS)) for one in runs])
        empty, charged = (
            both.query(f"lap >= 3 and {rule}") for rule in (f"soc_mj < {EMPTY_MJ}", f"soc_mj > {FULL_MJ}")
        )
        figures = {
            "Joined late: coverage": scores["coverage"].mean(),
            "Joined late: error, MJ": scores["error_mj"].mean(),
            "Empty: P(empty)": empty["p_empty"].mean(),
            "Empty: P(derate)": empty["p_derate"].mean(),
            "Charged: P(empty)": charged["p_empty"].mean(),
            "Highest P(empty)": both["p_empty"].max(),
        }
        rows.append({"Simulator": f"`{name}`"} | {words: f"{value:.2f}" for words, value in figures.items()})
    return pd.DataFrame(rows)


def starts(data: Path) -> pd.DataFrame:
    """Return the cars with the least charge after the first sector, and who truly had it in `quiet`."""

    def lowest(table: pd.DataFrame, charge: str) -> str:
        first = table.query("lap == 1 and sector == 1").nsmallest(LOWEST, charge)
        return ", ".join(f"{name} {mj:.1f}" for name, mj in zip(first["driver"], first[charge], strict=True))

    (quiet,) = stints(data, "quiet")
    rows = [("`quiet`", "The truth", lowest(quiet.table.merge(quiet.truth, on=list(KEYS)), "soc_mj"))]
    for name, folder in {
        "`quiet`": quiet.folder,
        "2026-australia": data / "races" / "2026-australia",
    }.items():
        for words, hindsight in BOTH_WAYS.items():
            rows.append((name, words, lowest(ersight.infer(folder, hindsight=hindsight), "charge_mj")))
    return pd.DataFrame(rows, columns=["Race", "Read", "Least charge, MJ"])


def field_moves_mj(beliefs: pd.DataFrame, *, settled: bool = False) -> float:
    """Return the standard deviation over the green laps of the field's mean charge at a line.

    If `settled`, the first lap after a neutralisation is left out, since the stores really are full there.
    """
    green = (beliefs["status"] == CLEAN) & (beliefs["lap"] >= 3) & ~(settled & checks.after_restart(beliefs))
    lines = beliefs[green].groupby(["sector", "lap"])["charge_mj"].agg(["mean", "size"])
    return float(lines["mean"][2 * lines["size"] >= lines["size"].max()].groupby("sector").std().mean())


def _field_row(table: pd.DataFrame, beliefs: pd.DataFrame) -> dict[str, float]:
    charge_mj, traced, weak = beliefs["charge_mj"], table["telemetry"] == 1, table["team"] == WEAK_TEAM
    return {
        "The field's mean moves": field_moves_mj(beliefs),
        "Without restarts": field_moves_mj(beliefs, settled=True),
        "After a lap neutralised": charge_mj[
            (table["status"] == NEUTRALISED).rolling(SECTORS).sum() == SECTORS
        ].mean(),
        f"{WEAK_TEAM} less the rest": charge_mj[traced & weak].mean() - charge_mj[traced & ~weak].mean(),
    }


def field(data: Path) -> pd.DataFrame:
    """Return how the whole field's charge behaves in each real race, without hindsight and with it."""
    rows = []
    for name in NEW_RULES:
        race = ersight.read_race(data / "races" / name)
        table = ersight.observe(race)
        both = [
            _field_row(table, ersight.infer(race, hindsight=hindsight)) for hindsight in BOTH_WAYS.values()
        ]
        cells = {words: " / ".join(f"{row[words]:.2f}" for row in both) for words in both[0]}
        rows.append({"Race": name} | cells)
    return pd.DataFrame(rows).replace("nan / nan", "")


def sources_apart(data: Path) -> pd.DataFrame:
    """Return how far a car's charge in Australia differs between the race folder and OpenF1's tables."""
    races = [ersight.read_race(data / source / "2026-australia") for source in ("races", "openf1")]
    traced, rows = set(races[1].car_data["DriverNumber"]), {}
    for words, hindsight in BOTH_WAYS.items():
        one, other = (ersight.infer(race, hindsight=hindsight).set_index(list(KEYS)) for race in races)
        apart = (one["charge_mj"] - other["charge_mj"]).abs().groupby(one["driver"]).mean()
        rows[words] = apart[one["driver"][sorted(traced)].unique()]
    return pd.DataFrame(rows).map("{:.2f}".format).rename_axis("Driver").reset_index()
