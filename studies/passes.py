"""The tables of docs/evidence/passes.md: `python -m studies.passes DATA`."""

import logging
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.runs.finding import STRICKEN_SECONDS
from ersight.analysis.runs.runs import run_start
from ersight.analysis.runs.shares import CAUSES, UNCLEAR, UNSEEN, Run, parts_of
from ersight.analysis.runs.table import PARTS
from ersight.api.simulate import HELD_OUT_CIRCUITS
from ersight.arrays import Array
from ersight.data.race import RULES_YEAR, Race
from ersight.data.sectors import CLEAN, SECTORS, START
from ersight.physics.constants import TRACTION_KMH, Physics
from ersight.physics.drivetrain import Drivetrain
from ersight.physics.units import KMH
from ersight.simulator.circuits import STEP_M
from ersight.simulator.engine import DRIVETRAIN_EFFICIENCY, simulated_body
from ersight.simulator.record import Record
from ersight.simulator.simulation import Simulation
from studies.markdown import publish
from studies.overtakes import beside_the_list
from studies.simulator import by_line
from studies.validation.real import NEW_RULES, OLD_RULES

SEEDS, RATES, LAPS = (201, 202), (4.0, 1.0), 30
SAME_PASS_M = 1000
KEYS = ["passer", "passed"]


def true_passes(simulation: Simulation) -> pd.DataFrame:
    """Return the passes that held to a corner or a timing line, each with its true parts."""
    record, status = (
        simulation._telemetry.record,
        ersight.observe(simulation.race).set_index(["driver_number", "lap", "sector"]),
    )
    racing = status["status"].isin((CLEAN, START)).to_numpy().reshape(len(record.cars.number), -1)
    sizes = [len(sector) for sector in record.track.sectors]
    racing = np.repeat(racing[record.cars.number - 1], np.tile(sizes, len(record.laps)), axis=1)
    racing[:, : sizes[0] + 1] = False
    rows = [
        _true_row(record, passer, passed, step)
        for pair in combinations(range(len(racing)), 2)
        for passer, passed, step in _crossings(record, *pair)
        if racing[[passer, passed], step].all()
    ]
    return pd.DataFrame(rows)


def _crossings(record: Record, one: int, other: int) -> Iterator[tuple[int, int, int]]:
    behind = record.along(one)["clock_s"] > record.along(other)["clock_s"]
    settles = ~record.track.straight
    settles[[sector[-1] for sector in record.track.sectors]] = True
    steps = np.flatnonzero(np.tile(settles, len(record.laps)))
    for turn in np.flatnonzero(np.diff(behind[steps])):
        first, last = steps[turn : turn + 2]
        step = first + 1 + np.flatnonzero(np.diff(behind[first : last + 1]))[-1]
        yield (one, other, step) if behind[first] else (other, one, step)


def true_steps(
    record: Record, cars: list[int], at: Array, least_kmh: float = TRACTION_KMH
) -> tuple[Array, Array, Array]:
    """Return two cars' steps `at [2, steps]` of the race, their mean speeds, and where each was flat out."""
    both = np.array([record.along(car) for car in cars])
    before, steps = (np.take_along_axis(both, places, axis=1) for places in (at - 1, at))
    speed_ms = STEP_M / (steps["clock_s"] - before["clock_s"])
    return steps, speed_ms, (steps["throttle"] > 0.95) & (KMH * speed_ms > least_kmh)


def true_run(
    record: Record, cars: list[int], at: Array, least_kmh: float = TRACTION_KMH
) -> tuple[Run, Array]:
    """Return the run over those steps as the simulator drove it, and what each motor added at the wheels."""
    (steps, speed_ms, flat_out), (lap, step) = (
        true_steps(record, cars, at, least_kmh),
        np.divmod(at, record.track.steps),
    )
    drivetrain, physics = Drivetrain(record.engine_kw[cars, None], DRIVETRAIN_EFFICIENCY), Physics()
    run = Run(
        np.full(at.shape[1], STEP_M),
        speed_ms,
        np.logical_and(*flat_out),
        steps["drag_kg_per_m"],
        np.ravel(drivetrain.engine_at_wheels_kw),
        simulated_body(physics, physics.mass_on(lap[:, -1] + 1)),
        record.track.slope[step[0]],
        record.track.curvature_per_m[step[0]] * speed_ms.mean(axis=0) ** 2,
    )
    return run, drivetrain.wheel_kw(steps["motor_kw"]) - drivetrain.engine_at_wheels_kw


def _true_row(record: Record, passer: int, passed: int, step: int) -> dict[str, Any]:
    window = np.arange(max(step - record.track.steps // 2, 1), step + 1)
    steps, speed_ms, flat_out = true_steps(record, [passed, passer], np.array([window] * 2))
    gap_s = np.diff(steps["clock_s"] - STEP_M / speed_ms, axis=0)[0]
    step_m = np.full(len(window), STEP_M)
    first, _ = run_start(flat_out, step_m, gap_s) or (0, False)
    during = slice(first, None)
    step_m[-1] *= gap_s[-1] / (gap_s[-1] - np.diff(steps["clock_s"][:, -1])[0])
    run, motor_kw = true_run(record, [passed, passer], np.array([window[during]] * 2))
    seconds = parts_of(run._replace(step_m=step_m[during]), motor_kw)
    names = np.char.mod("C%02d", record.cars.number[[passer, passed]])
    row = dict(zip(KEYS, names, strict=True)) | {"race_m": STEP_M * step + step_m[-1]}
    return row | dict(zip(PARTS, seconds, strict=True)) | {"cause": CAUSES[seconds.argmax()]}


def matched(simulation: Simulation) -> tuple[pd.DataFrame, int]:
    """Return each true pass beside the nearest that was found, and how many were found in all."""
    found, track = ersight.passes(simulation.race), simulation._telemetry.record.track
    ends_m = track.distance_m[[sector[-1] for sector in track.sectors]]
    at_m = found["at_m"].fillna(pd.Series(ends_m[found["sector"] - 1]))
    found["race_m"] = found["found_m"] = (found["lap"] - 1) * ends_m[-1] + at_m
    true, found = (table.sort_values("race_m") for table in (true_passes(simulation), found))
    both = pd.merge_asof(
        true, found, on="race_m", by=KEYS, suffixes=("_true", ""), direction="nearest", tolerance=SAME_PASS_M
    )
    return both, len(found)


def known(circuits: tuple[str, ...] = HELD_OUT_CIRCUITS, seeds: tuple[int, ...] = SEEDS) -> pd.DataFrame:
    """Return the scores in simulated races, at each sample rate."""
    rows = []
    for hz in RATES:
        races = [
            ersight.simulate(circuit=name, seed=seed, laps=LAPS, hz=hz) for name in circuits for seed in seeds
        ]
        tables, counts = zip(*map(matched, races), strict=True)
        both = pd.concat(tables, ignore_index=True)
        seen, named = both.dropna(subset="motor_s"), both[both["cause"].isin(CAUSES)]
        together, true_together = (seen[f"motor_s{end}"] + seen[f"air_s{end}"] for end in ("", "_true"))
        commonest = named["cause_true"].value_counts(normalize=True).max()
        rows.append(
            {
                "Rate": f"{hz:g} Hz",
                "Passes": str(len(both)),
                "Found": f"{both['cause'].notna().mean():.0%}",
                "Other passes listed": str(sum(counts) - both["cause"].count()),
                "Median miss, m": f"{(both['found_m'] - both['race_m']).abs().median():.0f}",
                "Motor's part: correlation": f"{seen['motor_s'].corr(seen['motor_s_true']):.2f}",
                "With the air's": f"{together.corr(true_together):.2f}",
                "Baseline: the whole gain": f"{seen['gain_s'].corr(seen['motor_s_true']):.2f}",
                "Named": f"{len(named) / both['cause'].count():.0%}",
                "Named rightly": f"{(named['cause'] == named['cause_true']).mean():.0%}",
                "Baseline: the commonest cause": f"{commonest:.0%}",
            }
        )
    return pd.DataFrame(rows)


def changes_of_order(race: Race) -> set[tuple[int, str, str]]:
    """Return the line and the two drivers of every change of order between cars in clean sectors."""
    table = ersight.observe(race)
    lines, clean = by_line(table, table["time"]), by_line(table, table["status"] == CLEAN).eq(True).to_numpy()
    names = table.groupby("driver_number")["driver"].first().to_numpy()
    behind_s: Array = lines.to_numpy()[:, :, None] - lines.to_numpy()[:, None]
    swapped = (behind_s[:-1] > 0) & (behind_s[1:] < 0) & (-np.diff(behind_s, axis=0) < STRICKEN_SECONDS)
    swapped &= (clean[:, :, None] & clean[:, None])[1:]
    return {(lines.index[line + 1], names[one], names[other]) for line, one, other in np.argwhere(swapped)}


def real_row(name: str, race: Race) -> dict[str, str]:
    """Return a real race's causes, and its passes beside the timing's. Every race claims to be of 2026."""
    race = replace(race, event=replace(race.event, year=RULES_YEAR))
    found, timed = ersight.passes(race), changes_of_order(race)
    wet = ersight.observe(race).query("wet == 1")["lap"]
    listed = set(zip(SECTORS * found["lap"] + found["sector"], found["passer"], found["passed"], strict=True))
    back = sum((line, other, one) in listed for line, one, other in listed) // 2
    causes = found["cause"][(found["cause"] != UNSEEN) & ~found["lap"].isin(wet)]
    return {
        "Race": name,
        "Passes": str(len(found)),
        "Of the timing's": f"{len(timed & listed)} of {len(timed)}",
        "There and back in a sector": str(back),
        "Traced and dry": str(len(causes)),
        **{cause.title(): f"{(causes == cause).mean():.0%}" for cause in (*CAUSES, UNCLEAR)},
    }


def main(data: Path) -> None:
    """Measure the tables and publish them."""
    logging.disable(logging.WARNING)
    publish("evidence/passes.md", "known", known())
    rows = [real_row(name, ersight.read_race(data / "races" / name)) for name in (*NEW_RULES, *OLD_RULES)]
    publish("evidence/passes.md", "real", pd.DataFrame(rows))
    publish("evidence/passes.md", "listed", beside_the_list(data))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
