"""Calibration as a user runs it: fits, comparisons, and their reports."""
