"""Running a cheap function as a formula, from the command line."""

from tempering._run.solve import run_spec
