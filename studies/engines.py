"""The engines' posterior against known engines and real facts.

It writes the tables of docs/evidence/engines.md, and the posterior that the package ships.

python -m studies.engines DATA [known] [real] [controls]
"""

import logging
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import permutation_test

import ersight
from ersight.analysis.engines.design import design_of, event_name
from ersight.analysis.engines.findings import SURE, chances_ahead, makers_table, teams_table
from ersight.analysis.engines.fit import SAMPLING, Fit, fit_engines
from ersight.analysis.engines.readings import BALANCES, Readings, readings_of
from ersight.analysis.session.loaded import Session as LoadedSession
from ersight.analysis.wording import percent
from ersight.api.simulate import CIRCUITS
from ersight.arrays import Array, first_known
from ersight.data.files.output import write_csv
from ersight.data.race import POSITION, Race
from ersight.data.sectors import SECTORS
from ersight.data.sources.lone.laps import LoneLaps
from ersight.data.sources.lone.reading import read_laps
from ersight.data.teams import MAKERS
from ersight.measures.ledger import teams
from ersight.measures.ledger.holes import with_holes_filled
from ersight.physics.constants import Physics
from ersight.physics.drivetrain import RATED_SHARE
from ersight.simulator.circuits import CIRCUITS as LAYOUTS
from ersight.simulator.circuits import DEFAULT_CIRCUIT, STEP_M
from studies.accounts import account_for
from studies.markdown import publish

PAGE = "evidence/engines.md"
SHORT = replace(SAMPLING, chains=2, warmup=300, draws=500)
"""For the many fits of which only means and intervals are used."""
SEASONS, EQUAL_SEASONS, LAPS = range(1, 13), range(13, 19), 20
CRUDE_BATTERY_KJ = 6000.0
ALIKE = Physics(alike_cars=True)
WEAKEST = "Aston Martin"
REPORTED = {
    "Red Bull": "first",
    "Mercedes": "over 2%",
    **dict.fromkeys(("Ferrari", "Audi", "Honda"), "over 4%"),
}
NEW_CIRCUITS = range(31, 39)
CONTROLS = ("2024-australia", "2025-china")
PERMUTATIONS = 100_000


@dataclass(frozen=True, eq=False)
class Session:
    """A session, its readings, and each team's power by the two baselines."""

    laps: Race | LoneLaps
    readings: Readings
    crude_kw: pd.Series

    @classmethod
    def of(cls, laps: Race | LoneLaps, name: str, physics: Physics | None = None) -> "Session":
        """Return a session that has been read."""
        return cls(laps, readings_of(LoadedSession(laps, physics or Physics()), name), crude_kw(laps))

    @property
    def balances(self) -> pd.DataFrame:
        """Return the mean of each team's balance readings."""
        table = self.readings.table
        return table[table["method"].isin(BALANCES)].groupby("team").mean(numeric_only=True)

    @property
    def event(self) -> str:
        """Return its event's name."""
        return event_name(self.readings)


def crude_kw(laps: Race | LoneLaps) -> pd.Series:
    """Return each team's work flat out in a lap, less the same battery for all, over the time flat out."""
    account = account_for(laps, ALIKE)
    view, seconds = account.view, first_known(account.ledger.driving.open_seconds, 0.0)
    cells = [first_known(account.ledger.wheels.power_kw * seconds, 0.0), seconds]
    work_kj, seconds = with_holes_filled("crude", cells, view).sum(axis=2)
    rows = pd.DataFrame(
        {"kj": work_kj, "seconds": seconds, **{name: view.rows[name] for name in ("team", "sector")}}
    )
    lap = rows[view.usable].groupby(["team", "sector"]).mean().groupby("team").sum(min_count=SECTORS)
    return ((lap["kj"] - CRUDE_BATTERY_KJ) / lap["seconds"]).dropna()


def pooled(by_session: Sequence[pd.Series]) -> pd.Series:
    """Return each team's mean over the sessions, against each one's median team and then the mean team."""
    means = pd.concat([one - one.median() for one in by_session], axis=1).mean(axis=1)
    return means - means.mean()


def baselines(sessions: Sequence[Session]) -> pd.DataFrame:
    """Return each team's power by the simple ways."""
    crude = pooled([one.crude_kw for one in sessions])
    balance = pooled([one.balances["power_kw"] for one in sessions])
    return pd.DataFrame({"Mean balance": balance, "Crude": crude, "All equal": 0.0})


def fitted(sessions: Sequence[Session], makers: Mapping[str, str], *, short: bool = True) -> Fit:
    """Return the fit to some sessions."""
    return fit_engines(design_of([one.readings for one in sessions], makers), SHORT if short else SAMPLING)


def by_team(fit: Fit) -> pd.DataFrame:
    """Return engines.csv, indexed by team."""
    return teams_table(fit).set_index("team")


def scored(sessions: Sequence[Session], true_kw: pd.Series, makers: Mapping[str, str]) -> pd.DataFrame:
    """Return, for each team, every way's error and what the posterior's interval does."""
    fit, simple, true_kw = fitted(sessions, makers), baselines(sessions), true_kw - true_kw.mean()
    found = by_team(fit)
    if makers:
        # Told the makers, a baseline gives each team its maker's mean if that helps it.
        simple = simple.join(simple.groupby(simple.index.map(makers)).transform("mean"), rsuffix=" by maker")
    errors = simple.assign(ersight=found["power_kw"]).sub(true_kw, axis=0)
    return errors.assign(
        covered=true_kw.between(found["power_low"].sort_index(), found["power_high"].sort_index()),
        width=found["power_high"] - found["power_low"],
        told_apart=bool((chances_ahead(fit) >= SURE).any(axis=None)),
    )


def simulated(seed: int, *, equal: bool) -> Iterator[pd.DataFrame]:
    """Yield a simulated season's scores, with its makers and without."""
    races = [
        ersight.simulate(circuit=circuit, laps=LAPS, seed=seed, field_seed=seed, equal_engines=equal)
        for circuit in CIRCUITS
    ]
    truth = races[0].truth.groupby("team")[["engine_kw", "maker"]].first()
    sessions = [Session.of(one.race, one.event.circuit) for one in races]
    for makers in (dict(truth["maker"]), {}):
        yield scored(sessions, truth["engine_kw"], makers)


def known_row(name: str, seasons: Sequence[pd.DataFrame]) -> dict[str, str]:
    """Return the errors, in kW, pooled over some seasons."""
    every = pd.concat(seasons)
    errors = (every.select_dtypes(float) ** 2).mean() ** 0.5
    return {
        "Truth": name,
        "ersight": f"{errors['ersight']:.1f}",
        "Worst season": f"{max(one['ersight'].std(ddof=0) for one in seasons):.1f}",
        **{way: f"{errors.filter(like=way).min():.1f}" for way in ("Mean balance", "Crude", "All equal")},
        "Intervals cover": f"{every['covered'].sum()} of {len(every)} ({every['covered'].mean():.0%})",
        "Width": f"{every['width'].mean():.0f}",
        "Engines told apart": f"{sum(one['told_apart'].iloc[0] for one in seasons)} of {len(seasons)}",
    }


def _quiet(folder: Path) -> pd.DataFrame:
    race, truth = ersight.read_race(folder), pd.read_csv(folder / "known_sectors.csv")
    team_of_car = race.laps.groupby("DriverNumber")["Team"].first()
    true_kw = truth.groupby(truth["driver_number"].map(team_of_car))["engine_kw"].mean()
    told = Physics(drivetrain_efficiency=RATED_SHARE)
    return scored([Session.of(race, folder.name, told)], RATED_SHARE * true_kw, {})


def _new_circuit(seed: int) -> pd.DataFrame:
    """Return the scores of one race on a circuit whose corners are drawn from those of all the others."""
    rng, corners = np.random.default_rng(seed), [one for own in LAYOUTS.values() for one in own.corners]
    drawn = tuple(corners[place] for place in rng.choice(len(corners), rng.integers(6, 10), replace=False))
    lap_m = sum(corner.approach_m + corner.exit_m for corner in drawn)
    lines_m = [int(STEP_M * round(share * lap_m / STEP_M)) for share in (0.35, 0.7)]
    circuit = replace(LAYOUTS[DEFAULT_CIRCUIT], corners=drawn, sector_lines_m=(lines_m[0], lines_m[1]))
    with patch.dict(LAYOUTS, {DEFAULT_CIRCUIT: circuit}):
        race = ersight.simulate(laps=LAPS, seed=seed, field_seed=seed)
    # The drawn corners do not close into a loop, so their positions are no road's.
    laps = replace(race.race, car_data=race.race.car_data.assign(**dict.fromkeys(POSITION, np.nan)))
    return scored([Session.of(laps, "new")], race.truth.groupby("team")["engine_kw"].first(), {})


def known(data: Path) -> None:
    """Publish the errors where the engines are known."""
    rows = [known_row(f"`{name}`, no makers", [_quiet(data / name)]) for name in ("quiet", "quiet-2")]
    rows.append(known_row("One race at a new circuit, no makers", [*map(_new_circuit, NEW_CIRCUITS)]))
    for name, seeds, equal in (("Simulated seasons", SEASONS, False), ("Equal engines", EQUAL_SEASONS, True)):
        with_makers, without = zip(*(simulated(seed, equal=equal) for seed in seeds), strict=True)
        rows += [known_row(name, with_makers), known_row(f"{name}, no makers", without)]
    publish(PAGE, "known", pd.DataFrame(rows))


@cache
def real_sessions(data: Path) -> list[Session]:
    """Return every 2026 session with telemetry of two teams or more."""
    folders = [
        *sorted(data.glob("laps/*/*")),
        *sorted(path.parent for path in data.glob("races/2026-*/car_data*")),
    ]
    sessions = (Session.of(read_laps(folder), str(folder.relative_to(data))) for folder in folders)
    return [one for one in sessions if not one.readings.table.empty]


def without(sessions: Sequence[Session], event: str) -> list[Session]:
    """Return the sessions of all other events."""
    return [one for one in sessions if one.event != event]


def interval(mean: float, low: float, high: float, *, style: str = "+z.0f") -> str:
    """Return such as "+3 (-1 to +8)"."""
    return f"{mean:{style}} ({low:{style}} to {high:{style}})"


def intervals_of(table: pd.DataFrame) -> pd.Series:
    """Return each team's power as text."""
    return pd.Series(
        list(map(interval, table["power_kw"], table["power_low"], table["power_high"])), table.index
    )


def closeness(power_kw: pd.Series) -> str:
    """Return how far teams lie from their maker's mean, the same for teams at random, and the p-value."""
    same = pd.get_dummies(power_kw.index.map(MAKERS)).to_numpy(float)
    to_mean, freedom = same / same.sum(axis=0) @ same.T, len(same) - same.shape[1]

    def spread_kw(values: Array, axis: int) -> Array:
        return np.sqrt(((values - values @ to_mean) ** 2).sum(axis=axis) / freedom)

    test = permutation_test(
        (power_kw.to_numpy(),),
        spread_kw,
        permutation_type="pairings",
        n_resamples=PERMUTATIONS,
        alternative="less",
        random_state=0,
    )
    return f"{test.statistic:.1f} against {np.median(test.null_distribution):.1f}, p = {test.pvalue:.2g}"


def prediction_errors(sessions: Sequence[Session], event: str) -> pd.DataFrame:
    """Return each way's error for each team's balance in an event's sessions, from the other events."""
    others, errors = without(sessions, event), []
    found, simple = by_team(fitted(others, {})), baselines(others)
    for held in (one.balances for one in sessions if one.event == event):
        ways = simple.assign(ersight=found["power_kw"] - held["drag_kw"] * found["drag"]).loc[held.index]
        error = ways.sub(held["power_kw"], axis=0)
        errors.append(error - error.mean())
    return pd.concat(errors)[["ersight", *simple]]


def makers_rows(fit: Fit, alone: pd.DataFrame) -> pd.DataFrame:
    """Return each maker's power, and how far it is behind the one that the FIA put first."""
    makers, leader = makers_table(fit), next(iter(REPORTED))
    unknown_kw, chances = alone["power_kw"].groupby(alone.index.map(MAKERS)).mean(), chances_ahead(fit)
    behind = {"with": makers["mean"], "without": unknown_kw}
    return pd.DataFrame(
        {
            "Maker": maker,
            "With makers, kW": interval(*makers.loc[maker]),
            "Mean of its teams without, kW": f"{unknown_kw[maker]:+.0f}",
            **{
                f"Behind {leader}, {way}": f"{(kw[leader] - kw[maker]) / Physics.engine_kw:.1%}"
                for way, kw in behind.items()
            },
            f"Chance of being ahead of {leader}": "" if maker == leader else percent(chances[leader][maker]),
            "FIA, as reported": reported,
        }
        for maker, reported in REPORTED.items()
    )


def real(data: Path) -> None:
    """Publish the checks on real sessions, and ship their posterior."""
    sessions = real_sessions(data)
    fit, simple = fitted(sessions, MAKERS, short=False), baselines(sessions)
    if fit.problems:
        raise RuntimeError(" ".join(fit.problems))
    write_csv(teams_table(fit), teams.SHIPPED)
    shipped, alone = by_team(fit), by_team(fitted(sessions, {}, short=False))
    table = shipped[["maker"]].rename(columns=str.title)
    table["With makers"], table["No makers"] = intervals_of(shipped), intervals_of(alone)
    table["Crude"] = simple["Crude"].map("{:+z.0f}".format)
    table["Drag, %"] = [interval(*own, style="+z.1f") for own in 100 * shipped.filter(like="drag").to_numpy()]
    publish(PAGE, "teams", table.reset_index(names="Team"))
    publish(PAGE, "makers", makers_rows(fit, alone))

    ways = {"ersight": alone["power_kw"], "Mean balance": simple["Mean balance"], "Crude": simple["Crude"]}
    close = (
        {"Estimate": name, "All teams": closeness(kw), f"Without {WEAKEST}": closeness(kw.drop(WEAKEST))}
        for name, kw in ways.items()
    )
    publish(PAGE, "closeness", pd.DataFrame(close))

    every = pd.concat(prediction_errors(sessions, event) for event in fit.design.events)
    errors = {"All": every, f"Without {WEAKEST}": every.drop(WEAKEST) - every.drop(WEAKEST).mean()}
    table = pd.DataFrame({event: (own**2).mean() ** 0.5 for event, own in errors.items()}).T
    publish(PAGE, "prediction", table.map("{:.1f}".format).reset_index(names="Teams"))


def controls(data: Path) -> None:
    """Publish what is found in races of earlier seasons, whose cars had no such motor."""
    rows = []
    for name in CONTROLS:
        found = ersight.engines(data / "races" / name)
        power_kw, apart = found.table["power_kw"], found.table["power_low"] * found.table["power_high"] > 0
        figures = {
            "Range, kW": f"{power_kw.min():+.0f} to {power_kw.max():+.0f}",
            "Intervals without zero": f"{apart.sum()} of {len(apart)}",
        }
        rows.append({"Race": name, **figures, "Headline": found.verdict[0]})
    publish(PAGE, "controls", pd.DataFrame(rows))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (known, real, controls)}
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
