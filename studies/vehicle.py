"""The tables of docs/evidence/vehicle.md: `python -m studies.vehicle DATA`."""

import logging
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.metrics import FIRST_SCORED_LAP
from ersight.data.race import Event, Race
from ersight.data.rules import physics_for
from ersight.data.sectors import CLEAN
from ersight.data.sources.lone.laps import LoneLaps, cut_into_laps
from ersight.measures.ledger.books import books_of
from ersight.measures.table import KEYS
from ersight.physics.constants import TOW_SHARE, TRACTION_KMH, WAKE_SECONDS
from ersight.physics.units import KMH
from studies.accounts import account_for
from studies.markdown import publish
from studies.validation.known import SAVING, Stint, stints
from studies.validation.real import NEW_RULES, OLD_CAR

PAGE = "evidence/vehicle.md"
WITH_DRS = ("2024-australia", "2024-britain-wet")
TESTS = ("2026-bahrain-test", "2026-bahrain-test-field")
LATE_SECONDS, FIGHT_SECONDS, CLEAR_SECONDS = 0.5, 1.0, 2.5
FIRST_LAP = 6
"""By this lap a car's usual, and the ledger's calibration, have settled."""
FADINGS_SECONDS = (0.7, 1.0, 1.4, 2.0)


def budgets(data: Path) -> pd.DataFrame:
    """Return the error of the mean lap's flows from lap 3, before the store's correction and after it."""
    rows = []
    for simulator in ("optimal", "outside"):
        errors = pd.DataFrame(_flow_errors(stint) for stint in stints(data, simulator))
        rows += [
            {"Simulator": f"`{simulator}`", "Flow": name}
            | {when: f"{off.mean():+.0%} ({off.min():+.0%} to {off.max():+.0%})" for when, off in own.items()}
            for name in ("Spent", "Recovered or spilt", "Stored")
            for own in [{when: errors[name, when] for when in ("Before", "After")}]
        ]
    return pd.DataFrame(rows)


def _flow_errors(stint: Stint) -> dict[tuple[str, str], float]:
    account = account_for(ersight.read_race(stint.folder), stint.physics)
    ledger, unbound = account.ledger, account.ledger.unbound
    truth = pd.DataFrame({name: account.view.rows[name] for name in KEYS}).merge(stint.truth, how="left")
    stored_mj = truth["deployed_mj"] + truth.groupby("driver_number")["soc_mj"].diff()
    flows = {
        "Spent": (truth["deployed_mj"], unbound.spent_mj, ledger.spent_mj),
        "Recovered or spilt": (
            truth["recovered_mj"],
            unbound.recovered_mj,
            ledger.recovered_mj + ledger.spilt_mj,
        ),
        "Stored": (stored_mj, unbound.recovered_mj, ledger.recovered_mj),
    }
    scored = (truth["lap"] >= FIRST_SCORED_LAP).to_numpy()
    return {
        (name, when): np.nanmean(cells.sum(axis=1)[scored]) / true_mj[scored].mean() - 1
        for name, (true_mj, *found) in flows.items()
        for when, cells in zip(("Before", "After"), found, strict=True)
    }


def with_late_pedals(race: Race, seconds: float) -> Race:
    """Return a race in which each sample has the pedals of the one nearest to so long before it."""
    cars = []
    for _, own in race.car_data.groupby("DriverNumber"):
        time = own["SessionTime"].to_numpy()
        earlier = np.searchsorted((time[1:] + time[:-1]) / 2, time - seconds)
        cars.append(own.assign(**{name: own[name].to_numpy()[earlier] for name in ("Throttle", "Brake")}))
    return replace(race, car_data=pd.concat(cars))


def late_pedals(data: Path) -> pd.DataFrame:
    """Return P(derate) of the cars in `outside` that save, with their pedals on time and late."""
    rows = []
    for seconds in (0.0, LATE_SECONDS):
        chances = []
        for stint in stints(data, "outside"):
            race = with_late_pedals(ersight.read_race(stint.folder), seconds)
            beliefs = ersight.infer(race, physics=stint.physics).merge(stint.truth, on=list(KEYS))
            chances.append(beliefs.query(f"observed and lap >= 3 and {SAVING}")["p_derate"].mean())
        figures = {"Mean": np.nanmean(chances), "Worst circuit": np.nanmax(chances)}
        rows.append({"Pedals late by, s": f"{seconds:g}"} | {k: f"{v:.2f}" for k, v in figures.items()})
    return pd.DataFrame(rows)


def tow(races: Mapping[str, Race]) -> pd.DataFrame:
    """Return the shares of drag that best explain each car's power at each place, on odd laps."""
    rows = []
    for name in WITH_DRS:
        account = account_for(races[name], hindsight=False)
        view, lap, (books, _) = (
            account.view,
            account.view.rows["lap"],
            books_of(account.view, account.physics),
        )
        driving, wheels = books.driving, books.wheels
        chosen = (view.baseline.traced & (lap % 2 == 1))[:, None] & (driving.speed_ms * KMH > TRACTION_KMH)
        chosen &= driving.settled_seconds > 0.99 * driving.seconds
        row, cell = np.nonzero(chosen)
        place = [view.rows["driver_number"][row], view.rows["sector"][row], cell]
        wake = np.asarray(wheels.place.wake)[chosen]
        drag_kw = wheels.drag_kw[chosen] / (1 - TOW_SHARE * wake)
        power_kw = wheels.power_kw[chosen] + TOW_SHARE * wake * drag_kw
        for fading in FADINGS_SECONDS:
            terms = pd.DataFrame(
                {
                    "tow": drag_kw * wake ** (WAKE_SECONDS / fading),
                    "drs": drag_kw * (driving.drs_seconds / driving.seconds)[chosen],
                    "lap": lap[row],
                    "power": power_kw,
                }
            )
            centred = (terms - terms.groupby(place).transform("mean")).to_numpy()
            (share, drs, _), (squares,), *_ = np.linalg.lstsq(centred[:, :-1], centred[:, -1])
            rows.append(
                {
                    "Race": name,
                    "Fading, s": f"{fading:g}",
                    "Tow's share": f"{share:.2f}",
                    "Left to DRS": f"{drs:+.2f}",
                    "Scatter, kW": f"{np.sqrt(squares / len(centred)):.2f}",
                }
            )
    return pd.DataFrame(rows)


def spreads(races: Mapping[str, Race]) -> pd.DataFrame:
    """Return how far a sector's flow lies from the car's usual there, on even laps."""
    rows = []
    for name in WITH_DRS:
        table = ersight.observe(races[name], physics=OLD_CAR)
        gaps = pd.concat([table["gap_ahead"], table["gap_ahead"].shift()], axis=1).min(axis=1)
        scored = table[(table["telemetry"] == 1) & (table["lap"] % 2 == 0) & (table["lap"] >= FIRST_LAP)]
        off = scored["net_mj"] - scored.groupby(["driver_number", "sector"])["net_mj"].transform("median")
        clear, fight = off[gaps[off.index] > CLEAR_SECONDS], off[gaps[off.index] < FIGHT_SECONDS]
        rows.append(
            {
                "Race": name,
                "In clear air": f"{clear.std():.2f}",
                "In fights": f"{fight.std():.2f}",
                "Fights' mean less clear air's": f"{fight.mean() - clear.mean():+.2f}",
            }
        )
    return pd.DataFrame(rows)


def sessions(races: Mapping[str, Race]) -> pd.DataFrame:
    """Return what each 2026 session teaches, and its median clean lap's recovery."""
    rows = []
    for name in (*NEW_RULES, *TESTS):
        race = races[name]
        settled = ersight.observe(race).query(f"telemetry == 1 and lap >= {FIRST_LAP}")
        laps = ersight.energy(race, session=None if race.event.is_race else "Race")
        laps = laps[(laps["status"] == CLEAN) & (laps["lap"] >= FIRST_LAP)]
        rows.append(
            {
                "Session": name,
                "Engine's charging": f"{settled['part_throttle_share'].median():.2f}",
                "Lag taken out, s": f"{settled['pedal_lag_seconds'].median():+.2f}",
                "Recovered, MJ": f"{laps['recovered_mj'].median():.1f}",
                "Limit, MJ": f"{physics_for(race.event).harvest_mj_per_lap:g}" if race.event.is_race else "",
            }
        )
    return pd.DataFrame(rows)


def thin_air() -> pd.DataFrame:
    """Return how far a lone lap's error moves when the simulator runs in Mexico City's air."""
    rows, mexico = [], physics_for(Event(circuit="Mexico City"))
    for circuit in ("parkland", "speedway"):
        usual = _lone_error_mj(circuit, ersight.Physics.air_kg_m3, "Austin")
        moved = {
            words: f"{_lone_error_mj(circuit, mexico.air_kg_m3, event) - usual:+.2f}"
            for words, event in {"Told the event": "Mexico", "Told a sea-level event": "Austin"}.items()
        }
        rows.append({"Circuit": circuit} | moved)
    return pd.DataFrame(rows)


def _lone_error_mj(circuit: str, air_kg_m3: float, event: str) -> float:
    physics = ersight.Physics(air_kg_m3=float(air_kg_m3))
    simulation = ersight.simulate(circuit=circuit, cars=1, laps=12, safety_car=False, physics=physics)
    race, rules = simulation.race, ersight.Physics(super_clip_kw=250, capped_m=())
    laps = LoneLaps(
        tuple(cut_into_laps(race.laps, race.car_data, "AlignedTime")), Event(2026, event, "Practice")
    )
    found = budgets_of(account_for(laps, rules)).query("lap >= 3")
    true = simulation.truth.query("lap >= 3")
    return found["net_mj"].mean() - (true["deployed_mj"] - true["recovered_mj"]).sum() / len(found)


def main(data: Path) -> None:
    """Write the tables."""
    logging.disable(logging.WARNING)
    races = {name: ersight.read_race(data / "races" / name) for name in (*NEW_RULES, *TESTS, *WITH_DRS)}
    for known in (budgets, late_pedals):
        publish(PAGE, known.__name__, known(data))
    for real in (tow, spreads, sessions):
        publish(PAGE, real.__name__, real(races))
    publish(PAGE, "thin_air", thin_air())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
