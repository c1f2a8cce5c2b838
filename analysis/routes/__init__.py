"""A job shop is scored as an order book is. Start with `recording`, which is all that differs."""
