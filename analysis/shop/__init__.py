"""How a shop is shown. Start with `report`."""
