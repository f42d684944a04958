"""Putting the car data on the clock of the laps. docs/reference/sources.md gives the method."""
