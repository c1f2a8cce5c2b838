"""CSV and xlsx files as people save them: rows, headers, cells and their values.

Start with `table.read_table`, which finds the columns that a caller describes, and `values.Values`.
"""
