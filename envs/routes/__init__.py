"""The job shop: an order book with routes, choices and hours. Start with `instance`."""
