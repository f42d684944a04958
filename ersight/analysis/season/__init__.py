"""A season folder, which takes one race at a time, and its page."""
