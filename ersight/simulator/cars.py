"""How cars and drivers differ, and how fast their grip lets them go."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.simulator.circuits import Track

BRAKING_MS2 = 9.0
BRAKING_PER_M = 0.003
"""Downforce adds this times the speed squared to the deceleration: 3 g in all at 300 km/h."""
EXIT_MS2 = 5.0
"""The acceleration that is left while the car is still turning."""

TEAM_SPREAD = {"grip": 0.028, "drag": 0.03, "engine": 0.01}
"""Standard deviations, as shares. With the makers' engines they spread the field over about 4 s a lap."""
MAKER_OF_TEAM = (0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4)
"""Five makers supply four, three, two, one and one of the teams, as in 2026."""
MAKER_SD = 0.022
WEAK_MAKER, WEAK_ENGINE = 4, -0.12
"""One maker is this share behind the others: 45 kW, as one real maker's qualifying laps show."""
SETUP_DRAG_SD = 0.015
"""A team's drag from one race to the next."""
TEAM_CHARGING = (0.7, 1.1)
"""How much a team's engine charges off full throttle, against the circuit's usual. The ledger is not told."""
EMPTY_START_CHANCE = 0.12
EMPTY_START, USUAL_START = (0.0, 0.08), (0.8, 1.0)
"""Shares of the store. Several real cars have left the grid with an empty one."""
DRIVER_GRIP_SD = 0.003
TEAM_LEVELS = (0.05, 0.65)
"""The share of the store's spare room, beyond a lap's swing, that a team plans to keep filled."""
TEAM_ATTACKS = (0.2, 1.8)
"""A multiple of how often a team's drivers push. The keener teams also push harder."""
ENGINE_AS_GRIP = 0.3
"""On the grid, 1% more engine is worth about this many percent more grip."""
QUALIFYING_LUCK_SD = 0.005
CORNER_SD = 0.011
"""A driver's apex speed from one lap to the next, as a share."""
CORNER_TAIL_DEGREES = 4
"""Of Student's t: mistakes make real sector times heavy-tailed."""
CORNER_LIMITS = (0.8, 1.025)
"""A corner can be got far more wrong than right."""
BRAKING_SD = 0.07


class Season(NamedTuple):
    """What several races may have in common."""

    seed: int | None = None
    """Races with the same one have the same teams. Without it, each race draws its own."""
    equal_engines: bool = False


@dataclass(frozen=True, eq=False)
class Cars:
    """The field in grid order. Each array is `[cars]`; grip, drag and engine are multiples of the usual."""

    number: Array
    team: Array
    maker: Array
    grip: Array
    drag: Array
    engine: Array
    charging: Array
    """The team's, within `TEAM_CHARGING`."""
    level: Array
    """The team's, within `TEAM_LEVELS`."""
    attack: Array
    """The team's, within `TEAM_ATTACKS`."""
    start: Array
    """The share of the store that is full on the grid."""

    @property
    def team_names(self) -> Array:
        """Return each car's team as the feed names it."""
        return np.char.mod("Team %02d", self.team)


def draw_cars(count: int, season: Season, rng: np.random.Generator) -> Cars:
    """Return a field of two-car teams, lined up roughly by pace."""
    team, (own_rng,) = np.arange(count) // 2, rng.spawn(1)
    teams = _draw_teams(team[-1] + 1, own_rng if season.seed is None else np.random.default_rng(season.seed))
    teams["drag"] *= rng.normal(1, SETUP_DRAG_SD, team[-1] + 1)
    built = {name: values[team] for name, values in teams.items()}
    if season.equal_engines:
        built["engine"] = np.ones(count)
    built["grip"] += rng.normal(0, DRIVER_GRIP_SD, count)
    empty = rng.random(count) < EMPTY_START_CHANCE
    built["start"] = np.where(empty, rng.uniform(*EMPTY_START, count), rng.uniform(*USUAL_START, count))
    grid = np.argsort(-rng.normal(built["grip"] + ENGINE_AS_GRIP * built["engine"], QUALIFYING_LUCK_SD))
    return Cars(grid + 1, team[grid] + 1, **{name: values[grid] for name, values in built.items()})


def _draw_teams(count: int, rng: np.random.Generator) -> dict[str, Array]:
    built = {name: rng.normal(1, sd, count) for name, sd in TEAM_SPREAD.items()}
    maker = np.resize(rng.permutation(MAKER_OF_TEAM), count)
    makers_engines = rng.normal(0, MAKER_SD, max(MAKER_OF_TEAM) + 1)
    makers_engines[WEAK_MAKER] += WEAK_ENGINE
    built["engine"] += makers_engines[maker]
    spans = {"level": TEAM_LEVELS, "attack": TEAM_ATTACKS, "charging": TEAM_CHARGING}
    for name, span in spans.items():
        # Evenly spaced, so that every race has an order of teams to find.
        built[name] = np.interp(rng.permutation(count) + 0.5, (0, count), span)
    return built | {"maker": maker + 1}


def braking_from_ms(target_ms: Array | float, distance_m: Array) -> Array:
    """Return the speed from which a car can just slow to `target_ms` within a distance."""
    offset = BRAKING_MS2 / BRAKING_PER_M
    return np.sqrt((target_ms**2 + offset) * np.exp(2 * BRAKING_PER_M * distance_m) - offset)


def speed_ceiling_ms(track: Track, grip: Array | float = 1.0, braking: Array | float = 1.0) -> Array:
    """Return the most speed `[steps, cars]` that corners allow, given multiples of grip and braking."""
    apex_ms, past_m = track.apex_ms[:, None] * grip, track.past_apex_m[:, None]
    leaving_ms = np.sqrt(apex_ms**2 + 2 * EXIT_MS2 * grip * np.maximum(past_m, 0))
    return np.where(past_m > 0, leaving_ms, braking_from_ms(apex_ms, np.maximum(-past_m, 0) * braking))


def driven_ceiling_ms(track: Track, grip: Array, rng: np.random.Generator) -> Array:
    """Return one lap's `speed_ceiling_ms`, with each driver's small errors at each corner."""
    shape = (len(track.circuit.corners), len(grip))
    cornering = np.clip(1 + CORNER_SD * rng.standard_t(CORNER_TAIL_DEGREES, shape), *CORNER_LIMITS)
    braking = rng.lognormal(0, BRAKING_SD, shape)
    return speed_ceiling_ms(track, grip * cornering[track.corner], braking[track.corner])
