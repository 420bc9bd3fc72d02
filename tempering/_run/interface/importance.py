"""The importance of parameters, for the dashboard. This imports SciPy."""

from tempering._algorithms.trials.importance import importance
