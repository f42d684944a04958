"""FastF1 as a source: a loaded session, a download, or a recording of live timing."""
