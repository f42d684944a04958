"""What one session's laps say of each car's engine: a few readings a car, which are all that is fitted.

A reading is the engine's power, against the session's usual car, if the car has the usual drag. More drag
lowers it, by a number of kW that grows with the speed at which it was taken. Readings at different speeds
are therefore what parts power from drag.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import DELETED, MOST_UNSEEN, lap_status
from ersight.analysis.session.account import Account, once
from ersight.analysis.session.loaded import Session, account_of, origin_of
from ersight.arrays import Array, first_known, ratio
from ersight.data.files.cells import NUMBER, SCALE, TEXT
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema
from ersight.data.race import RULES_YEAR, Event
from ersight.data.rules import as_physics
from ersight.data.sectors import CLEAN, SECTORS
from ersight.data.sessions import QUALIFYING, SPRINT_QUALIFYING, session_kind
from ersight.data.sources.lone.line_up import line_up_at
from ersight.data.teams import team_name
from ersight.measures.ledger.plateaus import Car, dwell_bins, dwell_log_density, dwell_seconds, worth_of
from ersight.measures.ledger.settings import PLATEAUS
from ersight.physics.constants import Physics

RACE_BALANCE, QUALIFYING_BALANCE, OTHER_BALANCE, SLOW_PLATEAUS, FAST_PLATEAUS = METHODS = (
    *("race balance", "qualifying balance", "balance of other laps"),
    *("slow plateaus", "fast plateaus"),
)
BALANCES = METHODS[:3]
_NUMBERS = {"power_kw": NUMBER, "drag_kw": NUMBER, "wake_kw": NUMBER, "error_kw": SCALE, "grip_share": NUMBER}
COLUMNS = ("team", "driver", "method", *_NUMBERS)
READINGS = Schema(dict.fromkeys(COLUMNS, TEXT) | _NUMBERS, required=COLUMNS, keys=tuple(_NUMBERS))
"""`drag_kw` is what twice the drag would take off the reading. `wake_kw` is how much more of that the
car met in a wake than the usual car did. `error_kw` only weighs a method's readings against each other: the
model learns how far each method errs. `grip_share` is how much of a reading was taken where the tyres may
have limited the power, so that the engine may not have been at full load."""
EARLIER = " (0.3)"
"""It ends the method of a reading that version 0.3 stored. That ledger had another car, so the model gives
such readings a scale, habits and a noise of their own."""

PUSH_LAP = 1.02
"""A qualifying lap spends the store if it is within this multiple of its car's best. Assumed."""
FAULTY_MJ = 2.0
"""A sector's net counts as no further than this from its car's median there: half a store."""
LAP_ERROR_MJ, WORTH_LAPS = 0.5, 30.0
"""How far one lap's net strays, and the most independent laps that a car's laps count as. Both are
assumed."""
FAST_KMH = 260.0
"""The speed that divides the ledger's bins of speed into two about equal bands."""
LEVEL_KW, REACH_KW, STEP_KW = 60.0, 40.0, 2.0
"""How far the field's plateaus are looked for from the ledger's engine, and a car's from where its balance
puts them. Further off, another plateau or a habit of deployment is mistaken for them."""
RISING_KW = 15.0
"""Where the field's power rises by more than this in a cell, the tyres set it and not the power unit."""
_LESS_KW, _MORE_DRAG = 20.0, 0.1
"""The steps over which the net's slopes are taken: about as far as cars differ."""


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings of one session."""

    name: str
    event: Event
    table: pd.DataFrame
    """A row for each car and method, with `COLUMNS`. Empty unless two teams have laps that count."""

    @property
    def season(self) -> int:
        """Return the year."""
        return self.event.year or RULES_YEAR


def readings_of(session: Session, name: str, physics: Physics | PathLike | None = None) -> Readings:
    """Return a session's readings. Every car starts alike, so that nothing known of its team enters them."""
    own = origin_of(session).physics if physics is None else as_physics(physics)
    account = account_of(session, replace(own, alike_cars=True), hindsight=True)
    return Readings(name, session.event, _table(account))


@once
def _table(account: Account) -> pd.DataFrame:
    nothing, sectors = pd.DataFrame(columns=list(COLUMNS)), _sectors_that_count(account)
    if sectors["team"].nunique() < 2:
        return nothing
    car, gripping = _usual_car(account, sectors), _gripping(account, sectors)
    balance = _balance(account, sectors, gripping, car)
    plateaus = _plateaus(account, sectors, gripping, balance, car.engine_kw[0])
    table = pd.concat([balance, *plateaus]).dropna().reset_index()
    return table[list(COLUMNS)].round(2) if table["team"].nunique() > 1 else nothing


def _is_qualifying(event: Event) -> bool:
    return session_kind(event.session) in (QUALIFYING, SPRINT_QUALIFYING)


def _sectors_that_count(account: Account) -> pd.DataFrame:
    """Return the `team, driver, sector` of those driven at speed and seen, indexed by the ledger's rows."""
    view, line_up = account.view, line_up_at(account.event)
    rows = pd.DataFrame({name: view.rows[name] for name in ("team", "driver", "sector")})
    listed = rows["driver"].map(lambda driver: line_up[driver].team if driver in line_up else driver)
    rows["team"] = rows["team"].map(team_name).where(rows["team"] != "", listed)
    at_speed = np.repeat(np.isin(lap_status(account), (CLEAN, DELETED)), SECTORS)
    counts = view.usable & ~np.repeat(account.laps.broken, SECTORS) if view.in_race else at_speed
    counts &= account.ledger.unseen <= MOST_UNSEEN
    if _is_qualifying(account.event):
        seconds = (view.rows["time"] - view.rows["start"]).reshape(-1, SECTORS).sum(axis=1)
        laps = pd.Series(np.repeat(seconds, SECTORS)).where(counts)
        counts &= (laps <= PUSH_LAP * laps.groupby(rows["driver"]).transform("min")).to_numpy()
    rows = rows[counts]
    return rows[rows.groupby(["team", "driver"])["sector"].transform("nunique") == SECTORS]


def _usual_car(account: Account, sectors: pd.DataFrame) -> Car:
    """Return the ledger's median car for every row, with the usual drag."""
    learnt = account.ledger.car
    car = Car(*(np.full(len(values), np.median(values[sectors.index])) for values in learnt))
    return car._replace(drag=np.ones_like(car.drag))


def _gripping(account: Account, sectors: pd.DataFrame) -> Array:
    """Return `[sectors, CELLS]`: the places where the field's power is still rising out of a corner."""
    power_kw = pd.DataFrame(account.ledger.wheels.power_kw[sectors.index], sectors.index)
    usual_kw = power_kw.groupby(sectors["sector"]).median().to_numpy().ravel()
    return (np.gradient(usual_kw) > RISING_KW).reshape(SECTORS, -1)[account.view.rows["sector"] - 1]


def _balance(account: Account, sectors: pd.DataFrame, gripping: Array, car: Car) -> pd.DataFrame:
    """Return the engine with which each car's lap nets as much as the field's.

    In a race that is nothing, by conservation. In qualifying it is about a full store.
    """
    ledger, physics = account.ledger, account.physics
    net_mj = ledger.books.entries(car).net_mj

    def more_mj(**changed: Array) -> Array:
        return ledger.books.entries(car._replace(**changed)).net_mj - net_mj

    by_cell = {
        "net": net_mj,
        "per_kw": more_mj(engine_kw=car.engine_kw - _LESS_KW) / _LESS_KW,
        "per_drag": more_mj(drag=car.drag + _MORE_DRAG) / _MORE_DRAG,
    }
    by_cell["in_wake"] = by_cell["per_drag"] * first_known(np.asarray(ledger.wheels.place.wake), 0.0)
    by_cell["gripping"] = by_cell["per_kw"] * gripping
    own = sectors.join(pd.DataFrame({name: cells.sum(axis=1) for name, cells in by_cell.items()}))
    own["unseen"] = ledger.unseen[own.index] / SECTORS
    places = ["team", "driver", "sector"]
    usual = own.groupby(places)["net"].transform("median")
    own["net"] = own["net"].clip(usual - FAULTY_MJ, usual + FAULTY_MJ)
    lap = own.groupby(places).mean().groupby(["team", "driver"]).sum()
    laps, per_kw = own.groupby(["team", "driver"]).size() / SECTORS, lap["per_kw"].where(lap["per_kw"] > 0)
    error_mj = np.hypot(LAP_ERROR_MJ, lap["unseen"] * physics.store_mj) * np.sqrt(1 / laps + 1 / WORTH_LAPS)
    lone = QUALIFYING_BALANCE if _is_qualifying(account.event) else OTHER_BALANCE
    return pd.DataFrame(
        {
            "method": RACE_BALANCE if account.view.in_race else lone,
            "power_kw": (lap["net"] - lap["net"].median()) / per_kw,
            "drag_kw": lap["per_drag"] / per_kw,
            "wake_kw": (lap["in_wake"] - lap["in_wake"].median()) / per_kw,
            "error_kw": error_mj / per_kw,
            "grip_share": (lap["gripping"] / per_kw).clip(0.0, 1.0),
        }
    )


def _plateaus(
    account: Account, sectors: pd.DataFrame, gripping: Array, balance: pd.DataFrame, engine_kw: float
) -> list[pd.DataFrame]:
    """Return the engine that best explains where each car's power rests, at low speed and at high."""
    ledger, physics = account.ledger, account.physics
    resting = ledger.driving._replace(settled_seconds=ledger.driving.settled_seconds * ~gripping)
    dwell = dwell_seconds(resting, ledger.wheels.power_kw, ledger.books.capped, physics)[sectors.index]
    by_car = pd.DataFrame(dwell, sectors.index).groupby([sectors["team"], sectors["driver"]])
    seconds = by_car.sum().loc[balance.index].to_numpy()
    expected_kw = balance["power_kw"].fillna(0.0).to_numpy()
    shifts = np.arange(-LEVEL_KW - REACH_KW, LEVEL_KW + REACH_KW + STEP_KW, STEP_KW)
    log_density = np.stack([dwell_log_density(engine_kw + own + shifts, 1.0, physics) for own in expected_kw])
    bins, at_wheels, found = dwell_bins(physics), physics.drivetrain(1.0).engine_at_wheels_kw, []
    for method, fast in ((SLOW_PLATEAUS, False), (FAST_PLATEAUS, True)):
        own = seconds * ((bins.speed_kmh.T >= FAST_KMH) == fast)
        fit = worth_of(own, PLATEAUS.worth_seconds) * np.einsum("cb,cbs->cs", own, log_density)
        level = shifts[np.where(np.abs(shifts) <= LEVEL_KW, fit.sum(axis=0), -np.inf).argmax()]
        near = np.abs(shifts - level) <= REACH_KW
        peak, error_kw = _peaks(fit[:, near])
        columns = {
            "power_kw": expected_kw + shifts[near][peak] - level,
            "drag_kw": ratio(own @ bins.drag_kw[:, 0], own.sum(axis=1)) / at_wheels,
            "error_kw": error_kw,
        }
        found.append(balance.assign(method=method, grip_share=0.0, **columns))
    return found


def _peaks(fit: Array) -> tuple[Array, Array]:
    """Return where each row of log likelihoods is highest, and its width in kW; NaN unless it is a peak."""
    place = fit.argmax(axis=1)
    bend = -np.pad(np.diff(fit, 2), ((0, 0), (1, 1)))[np.arange(len(fit)), place]
    return place, np.sqrt(ratio(np.array(STEP_KW**2), bend))
