"""The tables of docs/evidence/versus.md: `python -m studies.versus DATA`."""

import logging
import sys
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.laps.choosing import listed_laps
from ersight.analysis.laps.lining_up import lined_up
from ersight.analysis.laps.track import lines_of
from ersight.analysis.runs.shares import CAUSES, MOTOR, parts_of
from ersight.analysis.runs.story import motor_interval_s
from ersight.analysis.runs.versus import Comparer, Leg, Versus
from ersight.analysis.session.account import Account
from ersight.analysis.session.loaded import account_of
from ersight.analysis.wording import SDS_IN_90
from ersight.api.simulate import HELD_OUT_CIRCUITS
from ersight.arrays import running_integral
from ersight.data.sectors import SECTORS
from ersight.simulator.circuits import STEP_M
from ersight.simulator.record import Record
from studies.markdown import publish
from studies.passes import true_run, true_steps
from studies.validation.known import rules_of

PAGE, SEED, PAIRS, LAPS = "evidence/versus.md", 301, 60, 300
IN_VIEW = ("2024-britain-wet", "2025-china", "2026-china", "2026-bahrain-test-field")
SET_ASIDE = ("2024-australia", "2026-japan", "2026-australia", "2026-canada-sprint")


def _account(source: Any, **options: Any) -> Account:
    return account_of(ersight.load(source, **options), hindsight=True)


def _racing(account: Account) -> pd.DataFrame:
    return listed_laps(account).query("status == 'clean' and lack == '' and lap > 1")


def at_the_lines(data: Path, name: str) -> dict[str, str]:
    """Return how far the gap between two laps at the sector lines, found without their times, is out."""
    account = _account(data / "races" / name)
    rows, lines_m, misses = account.view.rows, lines_of(account), []
    for lap in np.random.default_rng(0).permutation(_racing(account)["place"])[:LAPS]:
        start, ends = rows["start"][SECTORS * lap], rows["time"][SECTORS * lap : SECTORS * (lap + 1)]
        time, speed = (account.laps.samples[lap][column] for column in ("AlignedTime", "Speed"))
        driven = running_integral(time, speed)
        stretched = np.interp(lines_m[1:-1], lines_m[[0, -1]], np.interp([start, ends[-1]], time, driven))
        found = start + lined_up(account, lap, sector_lines=False).seconds_at(lines_m[1:-1])
        misses.append([found - ends[:-1], np.interp(stretched, driven, time) - ends[:-1]])
    ours, plain = abs(np.diff(misses, axis=0)).swapaxes(0, 1)
    seen, rate = np.isfinite(ours), 1 / np.nanmedian(account.view.traces.sample_seconds)
    return {
        "Race": name + " (in view)" * (name in IN_VIEW),
        "Rate": "4 Hz" if rate > 2 else "1 Hz",
        "Positions": "no"
        if np.median(account.ledger.books.no_road[account.ledger.unseen < 1]) > 0.5
        else "yes",
        "Seen": f"{seen.mean():.0%}",
        "Median miss, s": f"{np.median(ours[seen]):.3f}",
        "Nine in ten within, s": f"{np.quantile(ours[seen], 0.9):.3f}",
        "Baseline: median miss, s": f"{np.median(plain[seen]):.3f}",
    }


def in_qualifying(folder: Path) -> dict[str, str]:
    """Return what is found between every two laps of a session's quicker half."""
    account = _account(folder)
    laps, comparer = listed_laps(account).sort_values("lap_seconds"), Comparer(account)
    found = [comparer.versus(laps.iloc[list(pair)]) for pair in combinations(range(len(laps) // 2), 2)]
    legs = [leg for one in found for leg in one.seen]
    mates = [leg for one in found if one.laps["team"].nunique() == 1 for leg in one.seen]
    return {
        "Qualifying": folder.parent.name,
        "Stretches seen": f"{len(legs) / sum(len(one.legs) for one in found):.0%}",
        "Largest gain, s": f"{max(abs(leg.gain_s) for leg in legs):.2f}",
        "With a cause": f"{np.mean([leg.cause in CAUSES for leg in legs]):.0%}",
        "Team-mates' engine named": f"{sum(leg.cause == 'engine' for leg in mates)} of {len(mates)}",
    }


def one_car(folder: Path) -> Iterator[float]:
    """Yield the motor's share of the gap between each car's laps with different strategies."""
    account, known = (
        _account(folder, physics=rules_of(folder.parent)),
        pd.read_csv(folder / "known_sectors.csv"),
    )
    comparer = Comparer(account)
    laps = _racing(account).join(
        known.groupby(["driver_number", "lap"])["strategy"].first(), ["driver_number", "lap"]
    )
    for _, own in laps.groupby("driver_number"):
        for pair in combinations(own.drop_duplicates("strategy").index, 2):
            if abs((one := comparer.versus(own.loc[list(pair)])).gap_s) > 0.5:
                yield one.parts_s[MOTOR] / one.gap_s


def _truth(record: Record, one: Versus, leg: Leg) -> dict[str, Any]:
    """Return a stretch as it was found, beside the same sharing out of the simulator's own run."""
    cars = [record.cars.number.tolist().index(number) for number in one.laps["driver_number"][::-1]]
    at = (one.laps["lap"].to_numpy()[::-1, None] - 1) * record.track.steps
    first, last = round(leg.from_m / STEP_M), min(round(leg.to_m / STEP_M), record.track.steps)
    lead_in = (
        0 if first else round((record.track.distance_m[-1] - record.track.circuit.apexes_m[-1]) / STEP_M)
    )
    at = at + np.arange(first - lead_in, last)
    (run, motor_kw), (steps, speed_ms, _) = true_run(record, cars, at, 0), true_steps(record, cars, at)
    parts_s = parts_of(run._replace(lead_in=lead_in), motor_kw)
    true_mj = (
        np.diff((steps["motor_kw"] * STEP_M / speed_ms * run.flat_out)[:, lead_in:].sum(axis=1))[0] / 1000
    )
    found = {
        "cause": leg.cause,
        "mj": leg.motor.mj,
        "sd": leg.motor.sd,
        "true_mj": true_mj,
        "true_s": parts_s[MOTOR],
    }
    return found | {"true_cause": CAUSES[(np.sign(leg.gain_s) * parts_s).argmax()], "gain_s": leg.gain_s}


def simulated(circuit: str, hz: float, seed: int) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return the stretches and the whole laps of some pairs, with their truths. A third are of one car."""
    race = ersight.simulate(circuit=circuit, seed=seed, laps=20, hz=hz, safety_car=False)
    account, record, rng = _account(race.race), race._telemetry.record, np.random.default_rng(seed)
    laps, comparer, legs, wholes = _racing(account), Comparer(account), list[dict[str, Any]](), []
    true_net = (
        (race.truth["deployed_mj"] - race.truth["recovered_mj"])
        .groupby([race.truth["driver_number"], race.truth["lap"]])
        .sum()
    )
    for kind in ("driver", "team", "status") * (PAIRS // 3):
        first = laps.loc[rng.choice(laps.index)]
        alike = (laps[kind] == first[kind]) & ((laps["driver"] == first["driver"]) == (kind == "driver"))
        one = comparer.versus(
            laps.loc[[first["place"], rng.choice(laps.index[alike].drop(first["place"], errors="ignore"))]]
        )
        own: list[dict[str, Any]] = [_truth(record, one, leg) | {"kind": kind} for leg in one.seen]
        legs += own
        net_mj = -np.diff(true_net.loc[list(zip(one.laps["driver_number"], one.laps["lap"], strict=True))])[0]
        low_s, high_s = motor_interval_s(one)
        whole = {"motor": (one.motor.mj - sum(leg["true_mj"] for leg in own)) / one.motor.sd, "kind": kind}
        whole |= {"seconds": low_s <= sum(leg["true_s"] for leg in own) <= high_s, "sd": one.net.sd}
        wholes.append(whole | {"net": (one.net.mj - net_mj) / one.net.sd})
    return legs, wholes


def known(hz: float, circuits: tuple[str, ...] = HELD_OUT_CIRCUITS, seed: int = SEED) -> dict[str, str]:
    """Return the scores in simulated races."""
    found = zip(*(simulated(circuit, hz, seed) for circuit in circuits), strict=True)
    legs, wholes = (pd.concat(map(pd.DataFrame, tables)) for tables in found)
    named, pushed = legs[legs["cause"].isin(CAUSES)], legs[legs["sd"] > 0]
    covered = abs(pushed["mj"] - pushed["true_mj"]) <= SDS_IN_90 * pushed["sd"]
    return {
        "Rate": f"{hz:g} Hz",
        "Named": f"{len(named) / len(legs):.0%}",
        "Named rightly": f"{(named['cause'] == named['true_cause']).mean():.0%}",
        "Baseline: the commonest cause": f"{named['true_cause'].value_counts(normalize=True).max():.0%}",
        "Engine between team-mates": f"{(legs['cause'][legs['kind'] == 'team'] == 'engine').mean():.1%}",
        "Covered: a stretch's MJ": f"{covered.mean():.0%}",
        "A lap's motor, MJ": f"{(wholes['motor'].abs() <= SDS_IN_90).mean():.0%}",
        "A lap's net": f"{(wholes['net'].dropna().abs() <= SDS_IN_90).mean():.0%}",
        "A lap's motor, s": f"{wholes['seconds'].mean():.0%}",
    }


def main(data: Path) -> None:
    """Measure the tables and publish them."""
    logging.disable(logging.WARNING)
    publish(PAGE, "lines", pd.DataFrame([at_the_lines(data, name) for name in (*SET_ASIDE, *IN_VIEW)]))
    publish(PAGE, "qualifying", pd.DataFrame(map(in_qualifying, sorted(data.glob("laps/*/qualifying")))))
    shares = pd.Series([share for folder in sorted(data.glob("outside/*/")) for share in one_car(folder)])
    quantiles = {f"{q:.0%} point": f"{shares.quantile(q):.0%}" for q in (0.05, 0.5, 0.95)}
    within = {"Pairs": len(shares), "From 65% to 130%": f"{shares.between(0.65, 1.3).mean():.0%}"}
    publish(PAGE, "one-car", pd.DataFrame([within | quantiles]))
    publish(PAGE, "known", pd.DataFrame([known(hz) for hz in (4.0, 1.0)]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
