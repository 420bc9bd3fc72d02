"""Running a job that is made of trials."""

from tempering._code import (
    RunnerLost,
    TrialOrder,
    TrialReport,
    TrialRunner,
    TrialRunnerProtocol,
    local_runner,
    pickle_function,
)
from tempering._trials import Trial, TrialSearch, run_trials, trials_csv, with_earlier_job
from tempering._trials.driver import local_warnings
from tempering._trials.limits import DEFAULT_TRIALS
from tempering._trials.record import TrialState

__all__ = [
    "DEFAULT_TRIALS",
    "RunnerLost",
    "Trial",
    "TrialOrder",
    "TrialReport",
    "TrialRunner",
    "TrialRunnerProtocol",
    "TrialSearch",
    "TrialState",
    "local_runner",
    "local_warnings",
    "pickle_function",
    "run_trials",
    "trials_csv",
    "with_earlier_job",
]
