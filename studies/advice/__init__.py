"""The parts of `python -m studies.policy`."""
