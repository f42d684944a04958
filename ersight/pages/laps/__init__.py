"""The lap page: laps side by side, and each beside its plan."""
