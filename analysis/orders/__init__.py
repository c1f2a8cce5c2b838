"""How an order book is scored: by its total cost. Start with `scorer`."""
