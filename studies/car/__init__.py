"""The fit of the constants that all cars share, with the rules as its data."""
