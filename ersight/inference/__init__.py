"""From observations to beliefs: the exact filter, in batch and one sector at a time."""
