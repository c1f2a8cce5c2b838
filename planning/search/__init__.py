"""The best order of one machine's tasks. Start with `classic` or `convex`, by the objective."""
