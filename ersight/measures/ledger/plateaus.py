"""A car's engine power and drag, from the levels at which its power rests.

Flat out, the motor often gives nothing, all that it may, or takes all that it may. So the power at the
wheels dwells on three plateaus. Their height gives the engine, and their tilt against speed the drag.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, first_known, ratio
from ersight.measures.grid import around
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.settings import FEED, PLATEAUS
from ersight.measures.ledger.teams import Expected
from ersight.measures.ledger.wheels import Wheels
from ersight.measures.memory import Memories
from ersight.physics.constants import BRAKING_SHARE, Physics, usual_body
from ersight.physics.forces import Place, air_kn
from ersight.physics.units import KMH

_SPEEDS_KMH, _POWERS_KW = np.array(PLATEAUS.speeds_kmh), np.array(PLATEAUS.powers_kw)


class Car(NamedTuple):
    """Arrays `[sectors]`: what is known of the car at each sector's end."""

    engine_kw: Array
    engine_sd_kw: Array
    drag: Array
    """A multiple of the usual."""
    engine_charging: Array
    """How much the engine charges the store off full throttle, as a multiple of the usual."""
    braking_share: Array
    """The share that the motor takes of what it could while the car slows."""


class Bins(NamedTuple):
    """Arrays `[bins, 1]`."""

    most_kw: Array
    """The motor's limit at low speed."""
    speed_kmh: Array
    power_kw: Array
    drag_kw: Array
    """What the usual car gives the air at that speed."""


def car_on_plateaus(
    driving: Driving,
    wheels: Wheels,
    capped: Array,
    memories: Memories,
    usable: Array,
    expected: Expected,
    worth_seconds: float,
    physics: Physics,
) -> Car:
    """Return the posterior of each car, given where its power has dwelt in the `usable` sectors.

    What is `expected` of a car is taken out first, so that it can lean on cars that differ from it. The
    plateaus part a field's cars better than they place the field. So they move it only if they put it far
    from the usual car, and never if it is the field that the usual car was fitted to.
    """
    more_kw = physics.drivetrain(expected.more_kw[:, None]).engine_at_wheels_kw
    as_usual_kw = wheels.power_kw + expected.more_drag[:, None] * wheels.drag_kw - more_kw
    own, field = _pooled(dwell_seconds(driving, as_usual_kw, capped, physics), memories, usable)
    engine_kw, sd_kw, drag = _posterior(own, worth_seconds, physics)
    field_kw, _, field_drag = _posterior(field, worth_seconds, physics)
    apart_kw, apart_drag = field_kw - physics.engine_kw, field_drag - 1
    doubt = np.exp(-((apart_kw / PLATEAUS.doubted_kw) ** 2 + (apart_drag / PLATEAUS.doubted_drag) ** 2) / 2)
    doubt[memories.everyone.total("known", 1.0 * expected.is_known, np.full(len(own), True)) > 0] = 1.0
    engine_kw, drag = engine_kw - doubt * apart_kw, drag - doubt * apart_drag
    shares = (np.full(len(own), share) for share in (1.0, BRAKING_SHARE))
    return Car(engine_kw + expected.more_kw, sd_kw, drag + expected.more_drag, *shares)


def _posterior(dwell: Array, worth_seconds: float, physics: Physics) -> tuple[Array, Array, Array]:
    """Return the engine's mean and standard deviation, and the drag's mean."""
    engine_kw, drag, log_prior, log_density = _candidates(physics)
    log_weight = (worth_of(dwell, worth_seconds) * dwell) @ log_density + log_prior
    log_weight -= log_weight.max(axis=1, keepdims=True)
    weight = np.exp(log_weight, out=log_weight)
    weight /= weight.sum(axis=1, keepdims=True)
    mean_kw = weight @ engine_kw
    return mean_kw, np.sqrt(np.maximum(weight @ engine_kw**2 - mean_kw**2, 0.0)), weight @ drag


def dwell_seconds(driving: Driving, wheel_kw: Array, capped: Array, physics: Physics) -> Array:
    """Return `[sectors, limits x speeds x powers]`: how long the car stayed at each, flat out."""
    speed_kmh, cells = driving.speed_ms * KMH, FEED.smoothing_cells
    settled = (driving.settled_seconds > 0.99 * driving.seconds) & (speed_kmh > PLATEAUS.least_kmh)
    settled = around(settled, cells) == cells
    energy_kj = around(first_known(wheel_kw * driving.seconds, 0.0), cells)
    power_kw = ratio(energy_kj, around(driving.seconds, cells))
    shape = (len(settled), len(_most_kw(physics)), len(_SPEEDS_KMH), len(_POWERS_KW))
    bins = capped[settled], _nearest(_SPEEDS_KMH, speed_kmh[settled]), _nearest(_POWERS_KW, power_kw[settled])
    place = np.ravel_multi_index((np.nonzero(settled)[0], *bins), shape)
    return np.bincount(place, driving.seconds[settled], np.prod(shape)).reshape(len(settled), -1)


def worth_of(dwell: Array, most_seconds: float) -> Array:
    """Return `[rows, 1]`: each second's weight, such that all of them count for under `most_seconds`."""
    return most_seconds / (most_seconds + dwell.sum(axis=1, keepdims=True))


def _pooled(dwell: Array, memories: Memories, usable: Array) -> tuple[Array, Array]:
    """Return each car's dwell so far with some of its mate's and the field's, and as much of the field's."""
    own, team, field = (
        memory.total("dwell", dwell, usable) for memory in (memories.car, memories.team, memories.everyone)
    )
    pooled = own + PLATEAUS.mate_share * (team - own) + field * worth_of(field, PLATEAUS.field_seconds)
    return pooled, field * first_known(ratio(pooled.sum(axis=1), field.sum(axis=1)), 0.0)[:, None]


def _most_kw(physics: Physics) -> tuple[float, ...]:
    """Return the motor's limit at low speed, and then that in the event's windows if it has any."""
    return (physics.motor_kw, physics.capped_kw) if physics.capped_m else (physics.motor_kw,)


@lru_cache(maxsize=8)
def _candidates(physics: Physics) -> tuple[Array, Array, Array, Array]:
    """Return each candidate's engine, drag and log prior, and the log density `[bins, candidates]`."""
    grid = np.meshgrid(np.linspace(*PLATEAUS.engines), np.linspace(*PLATEAUS.drags))
    engine, drag = (values.ravel() for values in grid)
    log_prior = -(((engine - 1) / PLATEAUS.engine_sd) ** 2 + ((drag - 1) / PLATEAUS.drag_sd) ** 2) / 2
    engine_kw = engine * physics.engine_kw
    return engine_kw, drag, log_prior, dwell_log_density(engine_kw, drag, physics)


def dwell_bins(physics: Physics) -> Bins:
    """Return what each bin of `dwell_seconds` stands for."""
    bins = np.meshgrid(_most_kw(physics), _SPEEDS_KMH, _POWERS_KW, indexing="ij")
    cap, speed, power = (values.reshape(-1, 1) for values in bins)
    straight = Place(wings_closed=bool(physics.closed_wings))
    drag_kn = air_kn(usual_body(physics, physics.mass_kg, physics.air_kg_m3), speed / KMH, straight)
    return Bins(cap, speed, power, drag_kn * speed / KMH)


def dwell_log_density(engine_kw: Array, drag: Array | float, physics: Physics) -> Array:
    """Return `[bins, cars]`: the log density of a moment in each bin, given each car's engine and drag."""
    cap, speed, power, drag_kw = dwell_bins(physics)
    motor = physics.drivetrain(engine_kw).motor_kw(power + (drag - 1) * drag_kw)
    most, with_overtake = (
        np.minimum(physics.motor_limit_kw(speed, np.array(earned)), cap) for earned in (False, True)
    )
    least, noise_kw = -min(physics.super_clip_kw, physics.motor_kw), FEED.noise_kw
    levels: tuple[Array | float, ...] = (0.0, most, least)
    on_plateaus = sum(
        share * np.exp(-(((motor - level) / noise_kw) ** 2) / 2) / (noise_kw * np.sqrt(2 * np.pi))
        for share, level in zip(PLATEAUS.shares, levels, strict=True)
    )
    within = (1 + np.tanh((with_overtake - motor) / noise_kw)) * (1 + np.tanh((motor - least) / noise_kw)) / 4
    giving = (1 + np.tanh(motor / noise_kw)) / 2
    density = PLATEAUS.giving_share * giving / (with_overtake + noise_kw)
    density += (1 - PLATEAUS.giving_share) * (1 - giving) / (noise_kw - least)
    between = (1 - sum(PLATEAUS.shares)) * density * (within + PLATEAUS.stray)
    return np.log(on_plateaus + between)


def _nearest(levels: Array, values: Array) -> Array:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
