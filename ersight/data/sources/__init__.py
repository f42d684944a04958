"""Where a race comes from: telling sources apart, and reading or downloading each."""
