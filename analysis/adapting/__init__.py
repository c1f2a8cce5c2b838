"""Users' policies and environments, made into a `Policy` whose score is that of their own loop.

Start with `external`, which joins a policy to the wrappers that it acts through.
`examination` then puts the pair on `trial`: it runs for real, to earn quicker ways of being scored.
"""
