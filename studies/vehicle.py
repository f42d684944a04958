"""The tables of docs/evidence/vehicle.md: `python -m studies.vehicle DATA`."""

import logging
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.metrics import FIRST_SCORED_LAP
from ersight.data.race import Race
from ersight.measures.ledger.books import books_of
from ersight.measures.table import KEYS
from ersight.physics.constants import TOW_SHARE, TRACTION_KMH, WAKE_SECONDS
from ersight.physics.units import KMH
from studies.accounts import account_for
from studies.markdown import publish
from studies.validation.known import Stint, stints

PAGE = "evidence/vehicle.md"
WITH_DRS = ("2024-australia", "2024-britain-wet")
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


def main(data: Path) -> None:
    """Write the tables."""
    logging.disable(logging.WARNING)
    publish(PAGE, "budgets", budgets(data))
    publish(PAGE, "tow", tow({name: ersight.read_race(data / "races" / name) for name in WITH_DRS}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
