"""The hidden Markov model: states, transitions, emission factors, priors and presets."""
