"""Playing a policy on the evaluation events, and what a run shows. Start with `rollouts`."""
