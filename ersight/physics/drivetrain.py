"""The way between the store and the road.

    store ── DC bus ── motor ── crank ── gearbox and tyres ── road
                       engine ──┘

The rules count the motor's power, a lap's recovery and the store's window at the DC bus. Every argument is a
number or an array, and they broadcast. Powers are positive towards the road.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ersight.arrays import Array

MOTOR_EFFICIENCY = 0.97
"""Between the DC bus and the crank, each way. The rules fix it (C5.2.21)."""
RATED_SHARE = 0.95
"""Every `engine_kw` is this share of the power at the crank, whatever the drivetrain really loses. So the
usual 380 is the 400 kW that the press reports."""
FULL_FLOW_MJ_H, LEAST_FLOW_MJ_H = 3000.0, 380.0
FLOW_MJ_H_PER_KW, FLOW_AT_NO_LOAD_MJ_H = 9.78, 869.0
"""The fuel's energy flow at full load, and its limit against the power unit's output. The rules (C5.2.5)."""


def upstream_kw(kw: Array | float, efficiency: float) -> Array:
    """Return the power before a loss, given that on the road's side of it. Energy works as power does."""
    return np.maximum(kw / efficiency, kw * efficiency)


def downstream_kw(kw: Array | float, efficiency: float) -> Array:
    """Return the power on the road's side of a loss: `upstream_kw`, the other way round."""
    return np.minimum(kw / efficiency, kw * efficiency)


@dataclass(frozen=True, eq=False)
class Drivetrain:
    """An engine, and what lies between its crank and the road."""

    engine_kw: Array | float
    efficiency: float
    beyond_fuel_rule: float = 0.0
    """The share of the way from the fuel-flow rule's power to full load that the engine runs at."""

    @cached_property
    def full_load_kw(self) -> Array | float:
        """Return the engine's power at the crank."""
        return self.engine_kw / RATED_SHARE

    @property
    def engine_at_wheels_kw(self) -> Array | float:
        """Return what reaches the road of the engine's full power."""
        return self.full_load_kw * self.efficiency

    def motor_kw(self, wheel_kw: Array | float) -> Array:
        """Return what the motor takes from the bus to make a power at the wheels, at full load."""
        return upstream_kw(upstream_kw(wheel_kw, self.efficiency) - self.full_load_kw, MOTOR_EFFICIENCY)

    def wheel_kw(self, motor_kw: Array | float) -> Array:
        """Return the power at the wheels at full load: `motor_kw`, the other way round."""
        return downstream_kw(self.full_load_kw + downstream_kw(motor_kw, MOTOR_EFFICIENCY), self.efficiency)

    def braking_charge_kw(self, wheel_kw: Array | float) -> Array:
        """Return what reaches the bus if the motor does all of some braking at the wheels."""
        return np.maximum(-wheel_kw, 0.0) * (self.efficiency * MOTOR_EFFICIENCY)

    def engine_charge_kw(self, wheel_kw: Array | float, multiple: Array | float = 1.0) -> Array:
        """Return what the engine sends to the bus off full throttle, while the wheels take some power.

        It burns what the fuel-flow rule allows, and the motor takes a `multiple` of what the wheels leave.
        """
        output_kw = upstream_kw(wheel_kw, self.efficiency)
        flow = (FLOW_MJ_H_PER_KW * output_kw + FLOW_AT_NO_LOAD_MJ_H).clip(LEAST_FLOW_MJ_H, FULL_FLOW_MJ_H)
        load = self.beyond_fuel_rule + (1 - self.beyond_fuel_rule) / FULL_FLOW_MJ_H * flow
        used_kw = np.maximum(output_kw, 0.0)
        left_kw = self.full_load_kw - used_kw
        spare_kw = np.minimum(multiple * (load * self.full_load_kw - used_kw), left_kw)
        return MOTOR_EFFICIENCY * np.maximum(spare_kw, 0.0)
