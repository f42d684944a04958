"""The passes, and two laps' stretches, as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.laps.track import line_of
from ersight.analysis.laps.turns import Turns, turns_of
from ersight.analysis.runs.explaining import Pass, passes_of
from ersight.analysis.runs.shares import CAUSES, MOTOR
from ersight.analysis.runs.story import leg_text, motor_interval_s, story
from ersight.analysis.runs.versus import Versus
from ersight.analysis.runs.words import sentence
from ersight.analysis.session.account import Account
from ersight.arrays import Array, present, rounded
from ersight.measures.grid import running_total
from ersight.physics.units import KMH

PARTS = tuple(f"{cause}_s" for cause in CAUSES)
COLUMNS = (
    *("lap", "sector", "at_m", "passer", "passed", "gain_s", *PARTS, "motor_mj", "cause"),
    *("from_m", "motor_story", "extra_mj", "lost_again_lap", "text", "status", "turn", "number"),
)
_NUMBERS = ("at_m", "gain_s", *PARTS, "motor_mj", "from_m", "extra_mj")


def pass_table(found: Sequence[Pass], blind_spots: Sequence[str]) -> pd.DataFrame:
    """Return the table that `passes` describes."""
    table = pd.DataFrame(map(_row, found), columns=list(COLUMNS)).fillna({"motor_story": ""})
    table["number"] = np.arange(1, len(table) + 1)
    kinds: dict[str, Any] = {
        "lap": int,
        "sector": int,
        "lost_again_lap": "Int64",
        "motor_story": object,
        "status": object,
        "turn": object,
    }
    table = table.astype(kinds | dict.fromkeys(_NUMBERS, float))
    table.attrs["blind_spots"] = list(blind_spots)
    return table


def _row(one: Pass) -> dict[str, Any]:
    row = {
        name: getattr(one, name)
        for name in ("lap", "sector", "passer", "passed", "cause", "lost_again_lap", "status", "turn")
    }
    row |= {"at_m": np.round(one.at_m), "text": sentence(one)}
    if one.why is None:
        return row
    parts, motors = rounded(one.why.shares.seconds, 3), one.why.motors
    return row | {
        "gain_s": rounded(parts.sum(), 3),
        **dict(zip(PARTS, parts, strict=True)),
        "motor_mj": rounded(motors.lead_mj, 3),
        "from_m": round(one.why.from_m),
        "motor_story": motors.story if one.cause == CAUSES[MOTOR] else "",
        "extra_mj": rounded(motors.extra_mj, 3),
    }


def edges_m(one: Pass) -> Array:
    """Return the edges of a run's steps. Before the timing line they are negative."""
    assert one.why is not None
    return one.at_m - one.why.stretch.run.step_m.sum() + running_total(one.why.stretch.run.step_m)


def pass_traces_table(account: Account) -> pd.DataFrame:
    """Return the table that `pass_traces` describes."""
    names = ("number", "driver", "team", "distance_m", "speed_kmh", "motor_kw", "usual_kw", "flat_out")
    parts, rows = [pd.DataFrame(columns=list(names))], account.view.rows
    for number, one in enumerate(passes_of(account), start=1):
        if why := one.why:
            run, edges = why.stretch.run, edges_m(one)
            for side, row in ((1, one.crossing.passer), (0, one.crossing.passed)):
                along = (
                    (edges[1:] + edges[:-1]) / 2,
                    KMH * run.speed_ms[side],
                    why.stretch.motor_kw[side],
                    why.usual_kw[side],
                )
                values = (
                    number,
                    rows["driver"][row],
                    rows["team"][row],
                    *rounded(np.array(along), 1),
                    run.flat_out,
                )
                parts.append(pd.DataFrame(dict(zip(names, values, strict=True))))
    table, line = pd.concat(parts[1:] or parts, ignore_index=True), line_of(account)
    placed = np.flatnonzero(present(line.place_m))[::4]
    outline = np.array([line.metres, line.place_m.real, line.place_m.imag])[:, placed].round()
    table.attrs.update(turns=turns_of(account).marks, outline=outline.tolist(), lap_m=turns_of(account).lap_m)
    return table


def versus_table(versus: Versus, turns: Turns) -> pd.DataFrame:
    """Return the table that `versus` describes."""
    legs, laps = versus.legs, versus.laps
    parts = rounded(
        np.array([leg.shares.seconds if leg.shares else np.full(len(PARTS), np.nan) for leg in legs]), 3
    )
    table = pd.DataFrame(legs)[["turn", "from_m", "to_m", "gain_s"]].assign(
        gain_s=rounded(np.array([leg.gain_s for leg in legs]), 3),
        **dict(zip(PARTS, parts.T, strict=True)),
        motor_mj=rounded(np.array([leg.motor.mj for leg in legs]), 3),
        motor_sd_mj=[round(leg.motor.sd, 3) for leg in legs],
        cause=[leg.cause for leg in legs],
        text=[leg_text(versus, leg) for leg in legs],
        gain_sd_s=[round(leg.gain_sd_s, 3) for leg in legs],
    )
    table.attrs.update({name: laps.attrs[name] for name in ("title", "session", "notes")}, turns=turns.marks)
    table.attrs.update(laps=laps["label"].tolist(), teams=laps["team"].tolist(), story=story(versus))
    totals = {"gap_s": versus.gap_s, "motor_mj": versus.motor.mj, "motor_sd_mj": versus.motor.sd}
    totals |= {"net_mj": versus.net.mj, "net_sd_mj": versus.net.sd}
    totals |= dict(zip(("motor_low_s", "motor_high_s"), motor_interval_s(versus), strict=True))
    table.attrs.update({name: float(rounded(np.array(value), 3)) for name, value in totals.items()})
    return table
