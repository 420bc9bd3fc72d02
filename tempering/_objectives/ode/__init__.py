"""Differential equations: the programs of their rates, and their solver.

`timeline` and `doses` read the rows of the data, and `graphs` the formulas. `structure`, `layout`
and `sparsity` find which derivatives are zero. `equations` makes the programs, which `machine_code`
hands to the kernel in `solver`.
"""
