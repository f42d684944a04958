"""What the advice does in real races, and how often its trap flag is right in simulated ones."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import ersight
from ersight.data.sectors import CLEAN
from ersight.measures.table import KEYS
from ersight.model.transitions import CLOSE_SECONDS
from studies.advice.fit import OPEN_CIRCUITS
from studies.advice.tables import PAGE
from studies.markdown import publish

MODELS = ("battery", "field")
SEEDS, LAPS = (0, 1), 55
THIRDS = ("least", "middle", "most")


def traps() -> None:
    """Publish how often the trap flag is right."""
    races = [ersight.simulate(circuit=name, laps=LAPS, seed=seed) for name in OPEN_CIRCUITS for seed in SEEDS]
    tables, rows = [ersight.observe(race.race) for race in races], []
    for model in MODELS:
        flags = [
            ersight.infer(table, model).merge(race.truth, on=list(KEYS), suffixes=("", "_true"))
            for race, table in zip(races, tables, strict=True)
        ]
        rows.append({"Model": f"`{model}`", **_trap_scores(pd.concat(flags))})
    publish(PAGE, "traps", pd.DataFrame(rows))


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
    """Publish the orders in clear air, and in fights by the charge."""
    clean = pd.concat(map(_advised, races), ignore_index=True)
    fighting = (clean[["gap_ahead", "gap_behind"]] < CLOSE_SECONDS).any(axis=1)
    fights = clean[fighting & clean["deployed_mj"].notna()]
    rank = fights.groupby(["race", "sector"])["own_charge_mj"].rank(pct=True)
    third = pd.cut(rank, len(THIRDS), labels=THIRDS)
    groups = {"Clear air": clean[~fighting]}
    groups |= {f"A fight, with the {name} in store": fights[third == name] for name in THIRDS}
    rows = [
        {"Situation": name, "Sectors": f"{len(sectors):,}"}
        | {
            order.title(): f"{(sectors['order'] == order).mean():.0%}"
            for order in ("burn", "hold", "harvest")
        }
        for name, sectors in groups.items()
    ]
    publish(PAGE, "real-fights", pd.DataFrame(rows))


def _advised(race: Path) -> pd.DataFrame:
    table = ersight.observe(race)
    advised = table.join(ersight.advise(table)[["order", "own_charge_mj"]]).assign(race=race.name)
    return advised[advised["status"] == CLEAN]
