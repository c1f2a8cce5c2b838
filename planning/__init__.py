"""Order books as a job: planning them, and mending a plan.

Start with `planner` and `rescheduling`.
"""
