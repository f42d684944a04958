"""Following a race as it is run, or replayed."""
