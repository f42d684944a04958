"""A race laid out by car and sector, with its duels, passes and telling moments."""
