"""Functions of Python, NumPy and SciPy, written again from the few that formulas have.

They are never called. The interpreter follows them as it follows the user's own code.
"""
