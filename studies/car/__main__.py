"""Fit the shared constants, ship their posterior, and write their tables in docs/evidence/vehicle.md.

python -m studies.car DATA
"""

import json
import logging
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.sampler_health import sampler_problems
from ersight.arrays import Array
from ersight.data.race import Race
from ersight.data.sectors import CLEAN
from ersight.data.sources.lone.laps import LoneLaps, cut_into_laps
from ersight.inference.fitting.arviz_compat import diagnose, to_arviz
from ersight.physics.fitted import SHIPPED
from studies.car.facts import Session, by_lap, real_sessions
from studies.car.program import GRID, facts_of, fit_car
from studies.markdown import publish

PAGE = "evidence/vehicle.md"
UNFITTED = {"drivetrain_efficiency": 0.95, "beyond_fuel_rule": 0.0}
"""The baseline: a drivetrain as good as any, and the fuel-flow rule as we read it."""
LAPS_ALONE = 40

Constants = Mapping[str, Mapping[str, float]]
"""For each circuit, the posterior's means from a fit without it."""


def summary_of(draws: Mapping[str, Array]) -> pd.DataFrame:
    """Return each quantity's mean, standard deviation and 90% interval, with ArviZ's diagnostics."""
    stacked = np.stack(list(draws.values()), axis=-1).astype(float)
    flat = stacked.reshape(-1, len(draws))
    low, high = np.quantile(flat, (0.05, 0.95), axis=0)
    columns = {"mean": flat.mean(axis=0), "sd": flat.std(axis=0), "low": low, "high": high}
    return pd.DataFrame(columns | diagnose(stacked), list(draws))


def posterior_table(summary: pd.DataFrame, held_out: Constants) -> pd.DataFrame:
    """Return the posterior, and how far each constant moves when a circuit is left out."""
    left_out = pd.DataFrame(held_out).T
    return pd.DataFrame(
        {
            "Quantity": f"`{name}`",
            "Mean": f"{row['mean']:.3g}",
            "90% interval": f"{row['low']:.3g} to {row['high']:.3g}",
            "With a circuit left out": f"{left_out[name].min():.3f} to {left_out[name].max():.3f}"
            if name in left_out
            else "",
            "R-hat": f"{row['r_hat']:.3f}",
            "Bulk ESS": f"{row['ess_bulk']:,.0f}",
        }
        for name, row in summary.to_dict("index").items()
    )


def budget_row(session: Session, constants: Mapping[str, float]) -> dict[str, str]:
    """Return a session's mean lap before any correction and after them all, and with the baseline."""
    before, unfitted = session.laps(constants).mean(), session.laps(UNFITTED).mean()
    after = budgets_of(session.under(constants))[session.counts].mean(numeric_only=True)
    return {
        "Session": session.name,
        "Laps": f"{session.counts.sum():,}",
        "Limit": f"{session.account.physics.harvest_mj_per_lap:g}",
        "Offered": f"{before['offered_mj']:.1f}",
        **{
            words: f"{before[name]:z.1f}, {after[name]:z.1f}"
            for words, name in {"Recovered": "recovered_mj", "Net": "net_mj", "Swing": "swing_mj"}.items()
        },
        "Super-clipping, s": f"{after['super_clip_seconds']:.1f}",
        "Unfitted: recovered, net": f"{unfitted['recovered_mj']:.1f}, {unfitted['net_mj']:z.1f}",
    }


def longest_sum_mj(budgets: pd.DataFrame, net_mj: "pd.Series[float]") -> float:
    """Return the most that any car's nets add up to, either way, over consecutive green laps."""
    green = (budgets["status"] == CLEAN) & net_mj.notna()
    sums = net_mj[green].groupby([budgets["driver_number"], (~green).cumsum()]).cumsum()
    runs = sums.groupby([budgets["driver_number"], (~green).cumsum()])
    return float((runs.max().clip(lower=0) - runs.min().clip(upper=0)).max())


def window_row(session: Session, constants: Mapping[str, float]) -> dict[str, str]:
    """Return what the store's correction does in a race, and how a lap alone differs from it there."""
    account = session.under(constants)
    budgets, counts = budgets_of(account), session.counts
    unbound_mj = pd.Series(by_lap(account.ledger.unbound.net_mj).sum(axis=1)).where(budgets["net_mj"].notna())
    apart = _alone_less_in_race(session, budgets, constants).mean()
    return {
        "Race": session.name,
        "Longest sum, before": f"{longest_sum_mj(budgets, unbound_mj):.1f}",
        "After": f"{longest_sum_mj(budgets, budgets['net_mj']):.1f}",
        "Corrected": f"{np.sqrt((budgets['corrected_mj'][counts] ** 2).mean()):.2f}",
        "Spilt": f"{budgets['spilt_mj'][counts].mean():.2f}",
        **{f"Alone: {name}": f"{apart[f'{name}_mj']:+z.2f}" for name in ("spent", "recovered", "net")},
    }


def _alone_less_in_race(
    session: Session, budgets: pd.DataFrame, constants: Mapping[str, float]
) -> pd.DataFrame:
    race, names = session.account.given, ["spent_mj", "recovered_mj", "net_mj"]
    assert isinstance(race, Race)
    laps = {
        (lap.driver_number, lap.lap): lap for lap in cut_into_laps(race.laps, race.car_data, "AlignedTime")
    }
    chosen = budgets[session.counts][:: max(1, session.counts.sum() // LAPS_ALONE)]
    alone = [
        budgets_of(session.under(constants, LoneLaps((laps[key],), race.event)))
        for key in zip(chosen["driver_number"], chosen["lap"], strict=True)
    ]
    return pd.concat(alone)[names].set_axis(chosen.index) - chosen[names]


def errors_mj(races: Sequence[Session], held_out: Constants) -> dict[str, float]:
    """Return the root mean square of a race lap's net, with its race's calibration and without."""
    squares = [
        {
            "in_race": (by_lap(race.under(own).ledger.unbound.net_mj).sum(axis=1)[race.counts] ** 2).mean(),
            "alone": (race.laps(own)["net_mj"] ** 2).mean(),
        }
        for race in races
        for own in [held_out[race.circuit]]
    ]
    return {str(name): round(value**0.5, 2) for name, value in pd.DataFrame(squares).mean().items()}


def main(data: Path) -> None:
    """Write what ships, and the tables."""
    logging.disable(logging.WARNING)
    sessions = real_sessions(data)
    facts, held_out = [fact for session in sessions for fact in facts_of(session)], {}
    for circuit in dict.fromkeys(session.circuit for session in sessions):
        draws, _ = fit_car([fact for fact in facts if fact.circuit != circuit])
        held_out[circuit] = {name: float(draws[name].mean()) for name in GRID}
    draws, stats = fit_car(facts)
    summary, races = summary_of(draws), [session for session in sessions if session.account.view.in_race]
    if problems := sampler_problems(summary, stats):
        sys.exit(" ".join(problems))
    shipped = {
        "posterior": summary.round(4).to_dict("index"),
        "constants": list(GRID),
        "covariance": np.cov([draws[name].ravel() for name in GRID]).round(7).tolist(),
        "held_out_error_mj": errors_mj(races, held_out),
    }
    (SHIPPED / "car.json").write_text(json.dumps(shipped, indent=1) + "\n", encoding="utf-8")
    to_arviz({"posterior": draws, "sample_stats": stats}, {}).to_netcdf(str(SHIPPED / "car.nc"))

    qualifying = [session for session in sessions if session.is_qualifying]
    publish(PAGE, "posterior", posterior_table(summary, held_out))
    for name, some in {
        "qualifying": qualifying,
        "races": [s for s in sessions if not s.is_qualifying],
    }.items():
        publish(PAGE, name, pd.DataFrame(budget_row(one, held_out[one.circuit]) for one in some))
    publish(PAGE, "window", pd.DataFrame(window_row(one, held_out[one.circuit]) for one in races))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
