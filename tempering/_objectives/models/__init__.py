"""Models of several statements: likelihoods, priors, groups and differential equations.

`scope` finds what each statement reads, `terms` and `programs` turn them into programs, and
`compiled` hands those to the kernel `summation`, which calls the solver in `ode`.
"""
