"""Burn, hold or harvest: the network, its inputs, its folder, and how good it is."""
