"""The reports of fits, comparisons and seasons: a verdict, and then figures and tables."""
