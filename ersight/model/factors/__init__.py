"""Emission factors: each holds its own priors, density, sampler and EM counts."""
