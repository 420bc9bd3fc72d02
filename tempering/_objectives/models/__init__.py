"""Models of several statements: likelihoods, priors, groups and differential equations.

`scope` finds what each statement reads, `terms` and `equations` turn them into programs, and
`compiled` hands those to the kernels, `summation` and `bdf`.
"""
