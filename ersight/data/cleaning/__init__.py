"""The one step that every source passes: faults in laps, samples, clocks and units."""
