"""The race page, and each of its views."""
