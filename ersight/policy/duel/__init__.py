"""The simulated duel in which a policy is trained and judged, and its exact planner."""
