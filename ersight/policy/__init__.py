"""Burn or harvest: the decision layer."""
