"""The tables of docs/evidence/validation.md."""
