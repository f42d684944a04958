"""From observations to beliefs, and from races to parameters."""
