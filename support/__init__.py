"""What every layer uses: errors, checked fields, files, progress, Numba and HiGHS.

Start with `errors`.
"""
