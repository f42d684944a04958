"""The air's density, and the wake of the car ahead."""

import numpy as np

from ersight.arrays import Array
from ersight.physics.constants import USUAL_AIR_C, USUAL_AIR_KG_M3
from ersight.physics.units import (
    DRY_AIR_J_PER_KG_K,
    GRAVITY,
    SEA_LEVEL_HPA,
    VAPOUR_J_PER_KG_K,
    ZERO_CELSIUS_K,
)

_PA_PER_HPA = 100.0


def density_kg_m3(pressure_hpa: Array, temperature_c: Array, humidity_percent: Array) -> Array:
    """Return the density of moist air, as a mixture of two ideal gases."""
    # Tetens' formula for the pressure of saturated vapour.
    vapour_hpa = humidity_percent / 100 * 6.1078 * np.exp(17.27 * temperature_c / (temperature_c + 237.3))
    gases = (pressure_hpa - vapour_hpa) / DRY_AIR_J_PER_KG_K + vapour_hpa / VAPOUR_J_PER_KG_K
    return _PA_PER_HPA * gases / (temperature_c + ZERO_CELSIUS_K)


def density_at_kg_m3(altitude_m: float) -> float:
    """Return the density at an altitude on a usual day."""
    return USUAL_AIR_KG_M3 * _thinning(altitude_m)


def pressure_at_hpa(altitude_m: float) -> float:
    """Return the pressure at an altitude on a usual day."""
    return SEA_LEVEL_HPA * _thinning(altitude_m)


def _thinning(altitude_m: float) -> float:
    """Return the air at an altitude as a share of that at sea level, by the barometric formula."""
    scale_height_m = DRY_AIR_J_PER_KG_K * (USUAL_AIR_C + ZERO_CELSIUS_K) / GRAVITY
    return float(np.exp(-altitude_m / scale_height_m))


def wake(gap_s: Array, fading_s: float) -> Array:
    """Return the strength of a wake, from 1 with no gap to 0 in clear air. It fades by e in `fading_s`."""
    return np.exp(gap_s / -fading_s)
