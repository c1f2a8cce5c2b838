"""Fixed benchmarks: their generators and test lists, and the scores of policies on them.

Start with `suite`. ``benchmarking.py``, at the top of the package, does the scoring.
"""
