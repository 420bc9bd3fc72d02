"""Running a job that is made of trials."""

from tempering._code import (
    RunnerLost,
    TrialOrder,
    TrialReport,
    TrialRunnerProtocol,
    open_trial_runner,
    pickle_function,
)
from tempering._code.orders import Given
from tempering._model.attachments import HeldAttachments
from tempering._model.folders import FolderContent
from tempering._model.trial import TrialState
from tempering._spec.value_names import directions, value_names
from tempering._trials import Trial, TrialSearch, run_trials, trials_csv, with_earlier_job
from tempering._trials.driver import local_warnings
from tempering._trials.kept_folders import FolderUpdates
from tempering._trials.limits import DEFAULT_TRIALS

__all__ = [
    "DEFAULT_TRIALS",
    "FolderContent",
    "FolderUpdates",
    "Given",
    "HeldAttachments",
    "RunnerLost",
    "Trial",
    "TrialOrder",
    "TrialReport",
    "TrialRunnerProtocol",
    "TrialSearch",
    "TrialState",
    "directions",
    "local_warnings",
    "open_trial_runner",
    "pickle_function",
    "run_trials",
    "trials_csv",
    "value_names",
    "with_earlier_job",
]
