"""The race page: one offline HTML file, and the same figures for notebooks."""
