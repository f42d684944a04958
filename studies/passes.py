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
from ersight.analysis.runs.explaining import UNSEEN
from ersight.analysis.runs.finding import STRICKEN_SECONDS
from ersight.analysis.runs.runs import run_start
from ersight.analysis.runs.shares import CAUSES, UNCLEAR, Run, parts_of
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


def _true_row(record: Record, passer: int, passed: int, step: int) -> dict[str, Any]:
    track, window = record.track, np.arange(max(step - record.track.steps // 2, 1), step + 1)
    both = np.array([record.along(car) for car in (passed, passer)])
    clock_s, steps = both["clock_s"][:, window - 1], both[:, window]
    speed_ms, gap_s = STEP_M / (steps["clock_s"] - clock_s), np.diff(clock_s, axis=0)[0]
    flat_out = (steps["throttle"] > 0.95) & (KMH * speed_ms > TRACTION_KMH)
    step_m = np.full(len(window), STEP_M)
    first, _ = run_start(flat_out, step_m, gap_s) or (0, False)
    during = slice(first, None)
    step_m[-1] *= gap_s[-1] / (gap_s[-1] - np.diff(steps["clock_s"][:, -1])[0])
    at, physics = window[during] % track.steps, Physics()
    drivetrain = Drivetrain(record.engine_kw[[passed, passer], None], DRIVETRAIN_EFFICIENCY)
    run = Run(
        step_m[during],
        speed_ms[:, during],
        flat_out.all(axis=0)[during],
        steps["drag_kg_per_m"][:, during],
        np.ravel(drivetrain.engine_at_wheels_kw),
        simulated_body(physics, physics.mass_on(np.array(step // track.steps + 1))),
        track.slope[at],
        track.curvature_per_m[at] * speed_ms[:, during].mean(axis=0) ** 2,
    )
    seconds = parts_of(
        run, drivetrain.wheel_kw(steps["motor_kw"][:, during]) - drivetrain.engine_at_wheels_kw
    )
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
