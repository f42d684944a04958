"""What a race is, how it is read, and how telemetry becomes observables."""
