"""Running users' functions and commands."""

from tempering._objectives.user_code.orders import (
    RunnerLost,
    TrialOrder,
    TrialReport,
    TrialRunnerProtocol,
)
from tempering._objectives.user_code.pickling import pickle_function
from tempering._objectives.user_code.runner import TrialRunner, load_function, open_trial_runner
