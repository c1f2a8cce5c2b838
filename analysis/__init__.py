"""Any policy's cost, gap and verdict, and the reports of them.

Start with `scoring.scorer`, which takes a policy through `adapting`, `running` and `facet`.
"""
