"""Stocks, activities, resources and events: the general model. Start with `instance`."""
