"""A race as it arrives: the same observables as in batch, one sector at a time."""
