"""Sparse linear fits: the best fit of one column by a few of the others.

A replica's position is the vector of all coefficients, and its value the sum of squared residuals.
`runner` carries out the round loop's orders with the moves `support` and `l0_dual`.
"""
