"""Putting the car data on the clock of the laps. docs/reference/alignment.md gives the method."""
