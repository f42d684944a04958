"""Advice in a real race: who the rival is, the car's own state, and the reason in words."""
