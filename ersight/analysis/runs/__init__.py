"""Where each pass happened, and why."""
