"""Searches whose evaluations are costly enough to be chosen and stored one by one."""

from tempering._algorithms.trials.base import Search
from tempering._algorithms.trials.driver import run_trials, solve_locally
from tempering._algorithms.trials.export import trials_csv
from tempering._algorithms.trials.search import TrialSearch
from tempering._algorithms.trials.searches import open_search
from tempering._algorithms.trials.warm_start import with_earlier_job
from tempering._core.trial import Trial
