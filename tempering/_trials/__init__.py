"""Searches whose evaluations are costly enough to be chosen and stored one by one."""

from tempering._model.trial import Trial
from tempering._trials.driver import run_trials, solve_locally
from tempering._trials.export import trials_csv
from tempering._trials.search import TrialSearch
from tempering._trials.warm_start import with_earlier_job

__all__ = [
    "Trial",
    "TrialSearch",
    "run_trials",
    "solve_locally",
    "trials_csv",
    "with_earlier_job",
]
