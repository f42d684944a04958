"""OpenF1 as a source: its service, and its tables in memory or in a folder."""
