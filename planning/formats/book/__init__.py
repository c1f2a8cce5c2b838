"""What the columns and rows of an order book mean. Start with `scrutiny`."""
