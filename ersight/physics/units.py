"""Units, and the constants of nature."""

KMH = 3.6
"""km/h in one m/s."""
KJ_PER_MJ = 1000.0
KG_PER_TONNE = 1000.0
"""Masses in tonnes give forces in kN, energies in kJ and powers in kW."""
ZERO_CELSIUS_K = 273.15
SEA_LEVEL_HPA = 1013.25
GRAVITY = 9.81
"""m/s²."""
DRY_AIR_J_PER_KG_K, VAPOUR_J_PER_KG_K = 287.05, 461.5
"""The specific gas constants."""
