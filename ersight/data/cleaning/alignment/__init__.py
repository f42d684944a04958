"""Putting the car data on the clock of the laps. docs/alignment.md gives the method."""
