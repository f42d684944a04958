"""What the ledger makes of real sessions, in the terms that the rules speak of."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from ersight.analysis.laps.budget import lap_status
from ersight.analysis.session.account import Account
from ersight.arrays import Array
from ersight.data.sectors import CLEAN, SECTORS
from ersight.data.sources.lone.laps import LoneLaps
from ersight.data.sources.lone.reading import read_laps
from ersight.data.sources.reading import read_race
from ersight.measures.grid import CELLS, around
from ersight.measures.ledger.books import books_of
from ersight.measures.ledger.settings import FEED
from ersight.measures.ledger.window import swing_mj
from ersight.physics.constants import Physics
from ersight.physics.drivetrain import Drivetrain
from ersight.physics.units import KMH
from studies.accounts import account_for

LONE = {"qualifying": "qualifying", "race": "race, fastest laps"}
RACES = ("2026-australia", "2026-china", "2026-china-sprint", "2026-japan", "2026-canada-sprint")
MOST_UNSEEN = 0.03
"""A lap with more of its length in holes is partly the field's, so it is left out."""
UPPER_SHARE, PLATEAU_BAND_KW, LEAST_PLATEAU_CELLS = 0.7, 15.0, 20
"""A plateau lies above this share of its limit, and has at least so many cells within this band of it."""


@dataclass(frozen=True, eq=False)
class Session:
    """A real session, and which of its laps count."""

    name: str
    account: Account
    counts: Array

    @classmethod
    def of(cls, name: str, account: Account) -> "Session":
        """Return a race with its whole green laps, or lone laps with the quicker half of those."""
        ledger = account.ledger
        whole = ledger.unseen.reshape(-1, SECTORS).mean(axis=1) <= MOST_UNSEEN
        counts, seconds = whole & (lap_status(account) == CLEAN), by_lap(ledger.driving.seconds).sum(axis=1)
        quicker = account.view.timed or seconds <= np.median(seconds[counts])
        return cls(name, account, counts & quicker)

    @property
    def circuit(self) -> str:
        """Return where it was held."""
        return self.account.event.circuit

    @property
    def is_qualifying(self) -> bool:
        """Return whether its laps spend the store."""
        return not self.account.view.balanced

    def under(self, constants: Mapping[str, Any], laps: LoneLaps | None = None) -> Account:
        """Return its account with other constants, or that of some of its laps."""
        return account_for(laps or self.account.given, Physics(**constants))

    def laps(self, constants: Mapping[str, Any]) -> pd.DataFrame:
        """Return the laps that count, before conservation and before the store has had any say."""
        books, car = books_of(self.account.view, replace(self.account.physics, **constants))
        found = books.entries(car)
        laps = {
            "offered_mj": by_lap(found.offered.recovered).sum(axis=1),
            "recovered_mj": by_lap(found.recovered_mj).sum(axis=1),
            "net_mj": by_lap(found.net_mj).sum(axis=1),
            "swing_mj": swing_mj(by_lap(found.net_mj)),
        }
        return pd.DataFrame(laps)[self.counts]

    def plateaus_kw(self, efficiencies: Array) -> dict[float, Array]:
        """Return where the motor rests under each efficiency, for each limit that it is seen to rest at.

        The cells of a plateau are chosen once, under the middle efficiency.
        """
        books, car = books_of(self.account.view, self.account.physics)
        driving, wheels, physics, cells = books.driving, books.wheels, books.physics, FEED.smoothing_cells
        settled = around(driving.settled_seconds > 0.99 * driving.seconds, cells) == cells
        settled &= self.counts.repeat(SECTORS)[:, None]
        wheel_kw = around(np.nan_to_num(wheels.power_kw + (car.drag[:, None] - 1) * wheels.drag_kw), cells)
        motor_kw = np.array(
            [Drivetrain(car.engine_kw[:, None], one).motor_kw(wheel_kw / cells) for one in efficiencies]
        )
        allowed_kw = physics.motor_limit_kw(KMH * driving.speed_ms, np.array(False), books.at_m)
        found = {}
        for limit_kw in (physics.motor_kw, physics.capped_kw):
            own_kw = motor_kw[:, settled & (allowed_kw == limit_kw)]
            resting = _on_top_plateau(own_kw[len(own_kw) // 2], UPPER_SHARE * limit_kw)
            if resting.sum() >= LEAST_PLATEAU_CELLS:
                found[limit_kw] = own_kw[:, resting].mean(axis=1)
        return found


def by_lap(cells: Array) -> Array:
    """Return `[laps, cells]`."""
    return cells.reshape(-1, SECTORS * CELLS)


def _on_top_plateau(powers_kw: Array, least_kw: float) -> Array:
    """Return which powers lie at the highest of the large peaks of their density above some power."""
    levels_kw = np.arange(least_kw, 2 * least_kw)
    density = np.exp(-(((powers_kw[:, None] - levels_kw) / PLATEAU_BAND_KW) ** 2) / 2).sum(axis=0)
    peaks, _ = find_peaks(density, height=density.max() / 2)
    return np.abs(powers_kw - (levels_kw[peaks[-1]] if len(peaks) else np.inf)) <= PLATEAU_BAND_KW


def real_sessions(data: Path) -> list[Session]:
    """Return the qualifying sessions, the races' fastest laps, and the whole races."""
    folders = [folder for kind in LONE for folder in sorted(data.glob(f"laps/*/{kind}"))]
    lone = {f"{one.parent.name.title()} {LONE[one.name]}": read_laps(one) for one in folders}
    given = lone | {name: read_race(data / "races" / name) for name in RACES}
    return [Session.of(name, account_for(laps)) for name, laps in given.items()]
