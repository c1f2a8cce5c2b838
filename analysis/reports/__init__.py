"""Results as tables, plots and pages. Start with `report`."""
