"""The 2026 rules that differ by event and by session. docs/reference/vehicle.md gives their sources."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from ersight.data.circuits import altitude_m, find_circuit
from ersight.data.files.output import PathLike
from ersight.data.files.text import read_json
from ersight.data.race import Event
from ersight.data.sessions import PRACTICE, QUALIFYING, RACE, SPRINT, SPRINT_QUALIFYING, session_kind
from ersight.errors import InputError, check_choice
from ersight.physics.air import density_at_kg_m3
from ersight.physics.constants import (
    QUALIFYING_FUEL_KG,
    SPRINT_FUEL_KG,
    UNKNOWN_FUEL_SHARE,
    USUAL_AIR_KG_M3,
    Default,
    Physics,
    Stretches,
    overrides,
)


@dataclass(frozen=True)
class Rules:
    """What the FIA set for one event. None is not known, and `Physics` has the default."""

    harvest_mj_per_lap: float | None = None
    """In a race, without Overtake. With it the limit is 0.5 MJ higher at every event."""
    qualifying_harvest_mj_per_lap: float | None = None
    ramp_kw_s: float | None = None
    detection_m: float | None = None
    activation_m: float | None = None
    capped_m: Stretches | None = None
    """In a race."""
    curve: str = "Base"
    """The FIA's name for the motor's limit against speed."""
    super_clip_kw: float | None = None
    boost_kw: float | None = None
    """In a race."""
    closed_wings: bool | None = None


_CURVES = {
    "Base": {},
    "Rev1": {
        "taper_start_kmh": 200.0,
        "taper_kw_per_kmh": 3.5,
        "taper_end_kmh": 300.0,
        "overtake_taper_kw_per_kmh": 2.0,
        "overtake_cut_kw_per_kmh": 15.0,
        "overtake_end_kmh": 310.0,
    },
}
_from_miami = partial(Rules, super_clip_kw=350.0, boost_kw=150.0)
_RULES = {
    "Melbourne": Rules(8.0, 7.0, 50, 4650, 4713),
    "Shanghai": Rules(8.5, 9.0, 100, 5130, 5250),
    "Suzuka": Rules(8.5, 8.0, 100, 5480, 5562),
    "Miami": _from_miami(8.5, 8.0, 100, 4908, 5057, ((370, 1550), (3100, 3520))),
    "Montreal": _from_miami(8.0, 6.0, 100, 3870, 3982, ((220, 1200),)),
    "Monaco": _from_miami(8.5, 9.0, 100, 2805, 2950, curve="Rev1", closed_wings=True),
    "Barcelona": _from_miami(8.5, 7.0, 100, 4047, 4271, ((820, 2100), (2520, 2850), (3480, 3750))),
    "Spielberg": _from_miami(8.0, 6.0, 100, 3936, 4088, ((2170, 2960), (3720, 3920))),
    "Silverstone": _from_miami(8.0, 6.5, 50, 5560, 5631, ((350, 1000), (4950, 5450))),
    "Spa-Francorchamps": _from_miami(8.5, 7.0, 50, 6745, 6885, ((2400, 4900),)),
    "Budapest": _from_miami(8.5, 9.0, 100, 3974, 4121, ((1780, 2700), (3500, 4000))),
    "Zandvoort": _from_miami(8.5, 7.5, 100, 3431, 3648, ((350, 800), (2000, 2450), (3100, 3400))),
    "Monza": _from_miami(7.0, 5.0, 50, 5050, 5249, ((2100, 2800),)),
    "Madrid": _from_miami(8.5, 7.5, 100, 5160, 5230, ((1500, 5100),)),
    "Baku": _from_miami(8.5, 8.5, 50, 4177, 4270, ((300, 600), (1500, 2870), (3700, 4050))),
    "Sepang": _from_miami(8.5, 7.5, 100, 5110, 5160, ((1550, 2500), (3100, 4100))),
    "Singapore": _from_miami(
        8.5, 9.0, 100, 4350, 4430, ((400, 900), (1750, 2150), (2600, 3000)), curve="Rev1"
    ),
    "Austin": _from_miami(8.5, 8.5, 100, 5326, 5420, ((1300, 1850), (3700, 5250))),
    "Mexico City": _from_miami(8.5, 8.5, 100, 3871, 4051, ((2000, 2900), (3600, 3950))),
    "São Paulo": _from_miami(8.0, 6.5, 100, 3250, 3411, ((2000, 3150),)),
    "Las Vegas": _from_miami(8.0, 6.0, 50, 5299, 5400, ((300, 500), (1520, 3150))),
    "Lusail": _from_miami(8.0, 6.5, 100, 5020, 5078, ((750, 1050), (1700, 3100), (3750, 4150))),
    # Its figures were not published with the others.
    "Yas Marina": _from_miami(),
}
_WING_ZONES_M = {
    "Melbourne": (460, 1530, 2220, 3480, 4850),
    "Shanghai": (1110, 2770, 3500, 5280),
    "Suzuka": (3950, 5630),
    "Miami": (1850, 3660, 5260),
    "Montreal": (1350, 2130, 2810, 4000),
    "Barcelona": (1120, 2260, 2930, 4390),
    "Spielberg": (540, 1470, 3250, 4080),
    "Silverstone": (1290, 2360, 4230, 5790),
    "Spa-Francorchamps": (0, 520, 1340, 5340, 6280),
    "Budapest": (680, 1390, 3210, 4150),
    "Zandvoort": (2560, 3790),
    "Monza": (1560, 3040, 4270, 5260),
    "Madrid": (710, 5320),
    "Baku": (750, 4710),
    "Singapore": (1020, 2270, 3150, 3900, 4810),
}
"""Where Straight Mode may begin, at the circuits for which that is published. Spa's first is published as
7,000 m, which is the line."""


def rules_for(event: Event) -> Rules:
    """Return the 2026 rules at an event's circuit, in whatever season, so that an old race is a control."""
    return _RULES.get(find_circuit(event) or "", Rules())


def physics_for(event: Event, physics: Physics | PathLike | None = None, *, lone: bool = False) -> Physics:
    """Return the defaults, overridden by the event's and the session's own, and those by the user's.

    A session without a known name is taken for a race, unless it is only some `lone` laps.
    """
    rules, given = rules_for(event), overrides(as_physics(physics))
    own_car = "engine_kw" in given or "drag_kg_per_m" in given
    ruled: dict[str, Any] = {
        "super_clip_kw": rules.super_clip_kw,
        "ramp_kw_s": rules.ramp_kw_s,
        "closed_wings": rules.closed_wings,
        "wing_zones_m": _WING_ZONES_M.get(find_circuit(event) or ""),
        "air_kg_m3": density_at_kg_m3(altitude_m(event)),
        "alike_cars": True if own_car or not event.is_of_rules_year else None,
        **_CURVES[rules.curve],
        **_session_rules(session_kind(event.session) or ("" if lone else RACE), rules, given),
    }
    known: dict[str, Any] = {
        name: Default(value) if isinstance(getattr(Physics, name), Default) else value
        for name, value in ruled.items()
        if value is not None
    }
    if "drag_kg_per_m" in given:
        given = {"air_kg_m3": USUAL_AIR_KG_M3} | given
    return Physics(**known | given)


def _session_rules(kind: str, rules: Rules, given: dict[str, Any]) -> dict[str, Any]:
    """Return the fuel, the curve and the limits of a kind of session. An unknown one gets the widest."""
    race_mj = rules.harvest_mj_per_lap or Physics.harvest_mj_per_lap
    if kind in (RACE, SPRINT):
        return {
            "fuel_kg": SPRINT_FUEL_KG if kind == SPRINT else None,
            "harvest_mj_per_lap": race_mj,
            **{
                name: getattr(rules, name) for name in ("detection_m", "activation_m", "capped_m", "boost_kw")
            },
        }
    practice_mj = race_mj + given.get("overtake_mj", Physics.overtake_mj)
    qualifying_mj = rules.qualifying_harvest_mj_per_lap or practice_mj
    if kind in (QUALIFYING, SPRINT_QUALIFYING):
        fuel_kg, limit_mj = QUALIFYING_FUEL_KG, qualifying_mj
    else:
        fuel_kg = UNKNOWN_FUEL_SHARE * Physics.fuel_kg
        limit_mj = practice_mj if kind == PRACTICE else max(practice_mj, qualifying_mj)
    return {"fuel_kg": fuel_kg, "fuel_kg_per_lap": 0.0, "harvest_mj_per_lap": limit_mj, "free_overtake": True}


def with_unknown_fuel(physics: Physics) -> Physics:
    """Return the constants for laps whose numbers do not tell how much of the fuel has been burnt."""
    if not physics.fuel_kg_per_lap:
        return physics
    return replace(physics, fuel_kg=UNKNOWN_FUEL_SHARE * physics.fuel_kg, fuel_kg_per_lap=0.0)


def as_physics(physics: Physics | PathLike | None) -> Physics:
    """Return the constants themselves, the defaults, or the defaults overridden by a JSON file."""
    if physics is None or isinstance(physics, Physics):
        return physics or Physics()
    return Physics(**read_constants(physics))


def read_constants(source: Mapping[str, Any] | PathLike) -> dict[str, Any]:
    """Return the constants of `Physics` that a mapping or a JSON file sets, once they are checked."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} holds no constants. "
            f"Give a dict such as {{'mass_kg': 780}}, a JSON file or a Physics."
        )
    if not isinstance(source, Mapping):
        given = read_json(Path(source))
        try:
            if not isinstance(given, dict):
                raise InputError('It should hold one object, such as {"mass_kg": 780}.')
            return read_constants(given)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    for name in source:
        check_choice("constant", name, [field.name for field in fields(Physics)])
    checked = Physics(**source)
    return {name: getattr(checked, name) for name, value in source.items() if value is not None}
