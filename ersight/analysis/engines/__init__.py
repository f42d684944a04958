"""Whose engine is strongest: each car's readings, their hierarchical model, and its report."""
