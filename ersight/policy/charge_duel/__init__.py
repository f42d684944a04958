"""The duel in which both cars have a store of energy, and its exact planner."""
