"""The race's first sector. Nobody saves there, so a car that uses little of its motor has little to use."""

import numpy as np

from ersight.arrays import Array, count, median, only_if, present, ratio, total
from ersight.measures.energy import FIELD_SECTORS
from ersight.measures.ledger.accounts import Ledger
from ersight.measures.ledger.settings import RACE_START
from ersight.measures.view import View
from ersight.physics.constants import TRACTION_KMH
from ersight.physics.units import KMH

START_COLUMNS = ("launch_kw", "start_short_mj")


def start_columns(view: View, ledger: Ledger) -> dict[str, Array]:
    """Return `START_COLUMNS`: the first after a standing start, and the second after a rolling one."""
    rows = view.rows
    first = (rows["lap"] == 1) & (rows["sector"] == 1)
    if not first.any():
        return dict.fromkeys(START_COLUMNS, np.full(len(first), np.nan))
    rolling = present(rows["time"]) & (ledger.driving.speed_ms[:, 0] * KMH > RACE_START.rolling_kmh)
    compared = first & rolling & (ledger.unseen < RACE_START.most_unseen)
    spent_mj = ledger.spent_mj.sum(axis=1)
    others_mj = view.memories.field.nearby("start", spent_mj, compared, FIELD_SECTORS)
    return {
        "launch_kw": only_if(first & ~rolling, _launch_kw(ledger)),
        "start_short_mj": only_if(
            compared & (count(others_mj) >= RACE_START.least_others), median(others_mj) - spent_mj
        ),
    }


def _launch_kw(ledger: Ledger) -> Array:
    """Return the motor's mean power from where the tyres can take it until the first corner."""
    driving, speed_kmh = ledger.driving, ledger.driving.speed_ms * KMH
    begun = np.maximum.accumulate(speed_kmh > TRACTION_KMH, axis=1)
    ending = (driving.braking_seconds > driving.seconds / 2) | (speed_kmh > RACE_START.launch_kmh)
    during = begun & ~np.maximum.accumulate(begun & ending, axis=1)
    seconds = np.where(during, driving.settled_seconds, 0.0)
    sound = (during * ledger.books.view.holes).sum(axis=1) <= RACE_START.most_unseen * during.sum(axis=1)
    sound &= seconds.sum(axis=1) >= RACE_START.least_launch_seconds
    return only_if(sound, ratio(total(seconds * ledger.motor.open_kw), seconds.sum(axis=1)))
