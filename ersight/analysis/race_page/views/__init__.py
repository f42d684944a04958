"""The figures and tables of the race page, one view to a file."""
