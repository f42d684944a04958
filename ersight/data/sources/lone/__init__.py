"""Laps that come without a race around them: files of one lap each, or FastF1's laps and telemetry."""
