"""What a user asks of a race: budgets, plans, passes, engines, pages, and following it live."""
