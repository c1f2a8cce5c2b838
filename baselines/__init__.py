"""Analytic policies, and the optimum and bounds that any policy is held against.

Start with `policy` and `registry`. `exact`, `prices` and `bounds` serve any model.
"""
