"""The search of a formula whose parameters are all discrete, at the cost of each single change.

`structure` finds the cheapest model of the formula: `spins`, a `tour`, an `assignment` or a general
`circuit`. A polynomial with `penalties` also gets `repairs`.
Every replica is a whole `ladder` of such states, which exchange after each sweep.
"""
