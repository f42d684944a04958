"""Real laps beside the quickest way to spend their energy."""
