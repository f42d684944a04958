"""The answers, as tables. Nothing here draws."""
