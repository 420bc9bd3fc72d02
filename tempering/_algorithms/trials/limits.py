"""The limits of a job made of trials, where its spec does not give them."""

import math

from tempering._core.result import StopReason
from tempering._spec import Spec

DEFAULT_TRIALS = 100
# A trial that was lost or expired this often fails: it may be what brings its workers down.
ATTEMPTS = 5
# An asked trial with no `timeout` expires after this long. A shorter time recovers a lost trial
# sooner, but may hand out one that is still running.
DEFAULT_EXPIRY_SECONDS = 24 * 3600.0


def trial_budget(spec: Spec, width: int) -> tuple[float, StopReason]:
    """How many trials the job may run, and the reason that it gives when they are spent."""
    stop = spec.stop
    if stop.steps and stop.steps * width < (stop.evaluations or math.inf):
        return stop.steps * width, "steps"
    unlimited = stop.seconds is not None or stop.target is not None
    return stop.evaluations or (math.inf if unlimited else DEFAULT_TRIALS), "evaluations"
