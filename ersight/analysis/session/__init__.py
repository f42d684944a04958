"""A session that was read once, and the account of its energy that every answer is a view of."""
