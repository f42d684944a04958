"""Where on a lap the energy goes: the motor and the charge at each sample."""
