"""The tables of docs/evidence/posterior.md: `python -m studies.posterior DATA [TABLE...]`.

DATA holds `races/` and the known batteries. Without names, every table is measured.
"""

import logging
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import pandas as pd

import ersight
from ersight.analysis.calibration.compare import candidates, lead
from ersight.analysis.calibration.findings import BY_TEAM, WORTH, by_team, tells_teams_apart
from ersight.analysis.calibration.summary import MIXTURE
from ersight.api.calibrate import Calibration
from ersight.inference.fitting.heldout import held_out, split_cars
from studies.markdown import publish
from studies.validation.real import NEW_RULES, OLD_RULES

THREE = NEW_RULES[:3]
SEASON = ("parkland", "speedway", "parkland")
QUIET = ("quiet", "quiet-2")
RIVALS, FAIR_FOLDS = ("autoregressive", "no-store", "mixture"), 4


@cache
def _table(data: Path, name: str) -> pd.DataFrame:
    table = ersight.observe(data / name if name in QUIET else data / "races" / name)
    table.attrs["name"] = name
    return table


@cache
def _fit(data: Path, *names: str) -> Calibration:
    return ersight.calibrate([_table(data, name) for name in names], "battery-prior", method="map")


@cache
def _season() -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Return three simulated races' observations, each with its truth."""
    races = [ersight.simulate(circuit=circuit, cars=16, seed=200 + k) for k, circuit in enumerate(SEASON)]
    return [(ersight.observe(race.race), race.truth) for race in races]


def fair(data: Path) -> pd.DataFrame:
    """Return by how much the bivariate `battery` out-predicts its baselines, on each race alone."""
    real = sorted(folder.name for folder in (data / "races").iterdir())
    return pd.DataFrame([_fair(data, name) for name in (*real, *QUIET)])


def _fair(data: Path, name: str) -> dict[str, str]:
    table, models = _table(data, name), candidates(ersight.load_model("battery-prior"))
    splits = split_cars([table], "cars", FAIR_FOLDS)
    found = {one: held_out(models[one], [table], splits) for one in ("bivariate", *RIVALS, "independent")}
    own = found.pop("bivariate")
    row = {"Race": name, "Nats": f"{own.log_density.sum():,.0f}"}
    for rival, other in found.items():
        gain, error, clear = lead(own.log_density, other.log_density)
        cell = f"{gain:+,.0f} ± {error:,.0f}" + " (not converged)" * (not (own.converged and other.converged))
        row[f"Over `{rival}`"] = f"**{cell}**" if clear else cell
    print(*row.values(), sep="; ", flush=True)
    return row


def narrowing(data: Path) -> pd.DataFrame:
    """Return how far the mode transitions rest on one race in which every car has a trace, and on three."""
    real = {", ".join(names): _fit(data, *names).summary for names in (THREE[:1], THREE[1:2], THREE)}
    tables = [table for table, _ in _season()]
    simulated = {
        words: ersight.calibrate(some, "battery-prior", method="map").summary
        for words, some in {"One simulated race": tables[:1], "Three simulated races": tables}.items()
    }
    return pd.DataFrame([*_narrowing(real), *_narrowing(simulated)])


def _narrowing(summaries: dict[str, pd.DataFrame]) -> Iterator[dict[str, str]]:
    """Yield a row for each fit. The last is the one to three races."""
    moves = {words: summary[summary.index.str.startswith(MIXTURE)] for words, summary in summaries.items()}
    widths = [some["high"] - some["low"] for some in moves.values()]

    def resting(rows: pd.DataFrame) -> str:
        return f"{(rows['rests_on'] == 'data').sum()} of {len(rows)}"

    for (words, some), width in zip(moves.items(), widths, strict=True):
        of_prior = width / (some["prior_high"] - some["prior_low"])
        yield {
            "Races": words,
            "Transitions that rest on the data": resting(some),
            "Median width against the prior's": f"{of_prior.median():.2f}",
            "Three races' width against it": f"{(widths[-1] / width).median():.2f}",
            "All that rest on the data": resting(summaries[words]),
        }


def control(data: Path) -> pd.DataFrame:
    """Return the findings of three 2026 races, beside those of two from before the battery."""
    columns = {"Finding": [*BY_TEAM.values(), "Seconds for a megajoule"]}
    for heading, names in {"2026": THREE, "2024 and 2025": OLD_RULES[:2]}.items():
        summary, cells = _fit(data, *names).summary, []
        for rows in (by_team(summary, finding) for finding in BY_TEAM):
            order = "teams told apart" if tells_teams_apart(rows) else "order not identified"
            found = f"{rows['estimate'].min():z.3f} to {rows['estimate'].max():z.3f}; {order}"
            cells.append("still the prior" if rows.empty else found)
        worth, low, high = summary.loc[[WORTH], ["estimate", "low", "high"]].to_numpy()[0]
        columns[heading] = [*cells, f"{worth:.3f} ({low:.3f} to {high:.3f})"]
    return pd.DataFrame(columns)


def seasons(_: Path) -> pd.DataFrame:
    """Return how well the teams' order is recovered from a simulated season of three races.

    The simulator deals the traits out anew in every race. So the teams are renamed by their rank in one
    trait, which then holds through the season while the others change.
    """
    rows = []
    for trait, finding in {"planned_mj": "planned_charge_mj", "attack": "attack_mj"}.items():
        renamed = []
        for table, truth in _season():
            rank = truth.groupby("team")[trait].mean().rank().map("{:.0f}".format)
            renamed.append(table.assign(team=table["team"].map(rank)))
        found = by_team(ersight.calibrate(renamed, method="map").summary, finding)
        order = found["estimate"].corr(found.index.to_series().astype(int), method="spearman")
        told = "yes" if tells_teams_apart(found) else "no"
        rows.append(
            {
                "Finding": BY_TEAM[finding],
                "Teams that are not still the prior": f"{len(found)} of {len(rank)}",
                "Their rank correlation with the truth": f"{order:.2f}" * (2 * len(found) > len(rank)),
                "Teams told apart": told,
            }
        )
    return pd.DataFrame(rows)


TABLES: list[Callable[[Path], pd.DataFrame]] = [narrowing, control, seasons, fair]

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    for study in TABLES:
        if study.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            publish("evidence/posterior.md", study.__name__, study(Path(sys.argv[1])))
