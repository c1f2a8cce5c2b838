"""The paper's figures and theorems, recomputed. Start with `figures` and `theorems`."""
