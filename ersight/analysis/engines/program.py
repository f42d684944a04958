"""The hierarchical model of the engines, in NumPyro.

    maker ── drift by event ──┐
    team's own part ──────────┴── power [event, team] ───┐
    team's drag ── set-up by event ── drag [event, team] ┼── reading
    team's battery, and its habit in each method ────────┤
    each method's scale ─────────────────────────────────┤
    each session's level, and the strength of its tow ───┘

Powers are in kW and drags are shares of the usual, both against the event's mean team.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import LogNormal, Normal, StudentT, Uniform

from ersight.analysis.engines.design import Design
from ersight.arrays import columns_of
from ersight.model.priors import Axes

SPREADS = {
    "maker_sd_kw": (10.0, 0.8),
    "team_sd_kw": (3.0, 0.5),
    "drift_sd_kw": (1.5, 0.5),
    "drag_sd": (0.04, 0.4),
    "set_up_sd": (0.015, 0.5),
    "battery_sd_kw": (6.0, 0.4),
}
"""The median and the logarithm's standard deviation of each spread's prior. All are assumed. A battery
that recovers 0.3 MJ a lap more than the others passes for 6 kW."""
BALANCE_HABIT_KW, PLATEAU_HABIT_KW, HABIT_LOG_SD = 2.0, 5.0, 0.5
"""How far a team's way of deploying moves all of its readings by one method."""
BATTERY_ON_PLATEAUS = 0.3
"""A car with more to spend lingers nearer the motor's limit, which lifts a blurred plateau by this share of
what it adds to a balance. Measured in the simulator."""
SCALE_LOG_SD = 0.15
"""The log SD of the multiple by which a method shows a difference in power. It is assumed, and like the two
above it grows with `Design.blur`."""
NOISE_LOG_SD = 0.7
"""The log SD of the multiple of `error_kw` by which a method's readings stray."""
LEVEL_SD_KW = 20.0
"""Readings are against their session's median car, so their level is about zero."""
TOW_SD = 0.05
"""How far the share of drag that a wake spares may lie from the ledger's."""
MAKER_DEGREES, READING_DEGREES = 4.0, 4.0
"""The degrees of freedom of Student's t. One maker may be far behind, and one reading may be a fault."""


def engines_program(design: Design) -> None:
    """Draw the readings."""
    teams, makers, events, methods = map(len, (design.teams, design.makers, design.events, design.methods))
    sd = {name: numpyro.sample(name, LogNormal(np.log(mid), wide)) for name, (mid, wide) in SPREADS.items()}

    drift_kw = sd["drift_sd_kw"] * _standard("drift", events, makers).cumsum(axis=0)
    own_kw = numpyro.sample("own_maker_kw", StudentT(MAKER_DEGREES, jnp.zeros(makers), sd["maker_sd_kw"]))
    maker_kw = own_kw + drift_kw - drift_kw.mean(axis=0)
    power_kw = maker_kw[:, design.maker_of_team] + sd["team_sd_kw"] * _standard("team", teams)
    field_kw = power_kw.mean(axis=1, keepdims=True)
    _report("maker_kw", maker_kw - field_kw)
    power_kw = _report("power_kw", power_kw - field_kw)

    own_drag = numpyro.sample("own_drag", Normal(jnp.zeros(teams), sd["drag_sd"]))
    drag = own_drag + sd["set_up_sd"] * _standard("set_up", events, teams)
    drag = _report("drag", drag - drag.mean(axis=1, keepdims=True))

    usual_habit_kw = np.where(design.is_balance, BALANCE_HABIT_KW, PLATEAU_HABIT_KW)
    habit_sd_kw = numpyro.sample("habit_sd_kw", LogNormal(np.log(usual_habit_kw), HABIT_LOG_SD))
    habit_kw = habit_sd_kw * _standard("habit", teams, methods)
    battery_kw = sd["battery_sd_kw"] * _standard("battery", teams)
    log_scale = SCALE_LOG_SD * _standard("scale", methods)
    tow = TOW_SD * _standard("tow", len(design.sessions))
    level_kw = LEVEL_SD_KW * _standard("level", design.series.max() + 1)
    # Where the tyres limit the power, no feed shows whether the engine or the motor gave way.
    engine_gives_way = numpyro.sample("engine_gives_way", Uniform(0.0, 1.0))
    noise = numpyro.sample("noise", LogNormal(jnp.zeros(methods), NOISE_LOG_SD))

    read, car, blur = columns_of(design.table), (design.event, design.team), design.blur
    shown = np.where(design.is_balance[design.method], 1.0, BATTERY_ON_PLATEAUS * blur)
    scale = jnp.exp(blur * log_scale[design.method]) * (1 - engine_gives_way * read["grip_share"])
    expected_kw = scale * power_kw[car] - read["drag_kw"] * drag[car]
    expected_kw += blur * (habit_kw - habit_kw.mean(axis=0))[design.team, design.method]
    expected_kw += shown * (battery_kw - battery_kw.mean())[design.team]
    expected_kw += level_kw[design.series] + read["wake_kw"] * tow[design.session]
    error_kw = noise[design.method] * read["error_kw"]
    numpyro.sample("reading_kw", StudentT(READING_DEGREES, expected_kw, error_kw), obs=read["power_kw"])


def axes_of(design: Design) -> dict[str, Axes]:
    """Return the named dimensions of every site but the readings, with the findings first."""
    team, maker, method = {"team": design.teams}, {"maker": design.makers}, {"method": design.methods}
    event, findings = {"event": design.events}, {"power_kw": team, "maker_kw": maker, "drag": team}
    return {
        **findings,
        **{f"event_{name}": event | axes for name, axes in findings.items()},
        **{name: {} for name in SPREADS},
        "habit_sd_kw": method,
        "noise": method,
        "engine_gives_way": {},
        "own_maker_kw": maker,
        "own_drag": team,
        "drift_z": event | maker,
        "team_z": team,
        "set_up_z": event | team,
        "habit_z": team | method,
        "battery_z": team,
        "scale_z": method,
        "tow_z": {"session": design.sessions},
        "level_z": {"series": [str(place) for place in range(design.series.max() + 1)]},
    }


def _report(name: str, by_event: Any) -> Any:
    """Return a finding `[events, ...]`, after recording it and its mean over the events."""
    numpyro.deterministic(name, by_event.mean(axis=0))
    return numpyro.deterministic(f"event_{name}", by_event)


def _standard(name: str, *shape: int) -> Any:
    """Return effects in units of their spread. Where the data says little of each, NUTS needs them so."""
    return numpyro.sample(f"{name}_z", Normal().expand(shape))
