"""Planning and mending an order book with routes. Start with `planner`, then `problem`."""
