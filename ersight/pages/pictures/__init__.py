"""Pictures for print, drawn with matplotlib from the public tables."""
