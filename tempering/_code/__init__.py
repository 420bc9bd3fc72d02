"""Running users' functions and commands."""

from tempering._code.orders import Runner, RunnerLost, TrialOrder, TrialReport
from tempering._code.runner import TrialRunner, load_function, local_runner, runs_code

__all__ = [
    "Runner",
    "RunnerLost",
    "TrialOrder",
    "TrialReport",
    "TrialRunner",
    "load_function",
    "local_runner",
    "runs_code",
]
