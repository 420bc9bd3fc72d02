"""What can be learned of a job that is not running, from its spec and what was stored of it."""

import math
import statistics
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from tempering._algorithms.rounds.loop import RoundLoop
from tempering._algorithms.rounds.orders import Found, ReevaluationOrder
from tempering._core.result import Point, Result
from tempering._core.trial import Trial
from tempering._objectives.kinds import offers
from tempering._objectives.user_code import TrialOrder, open_trial_runner
from tempering._run.execution.algorithms import open_loop, open_runner
from tempering._spec import Spec
from tempering._spec.space import Space

# Two values are the same if they differ by less than this share, as sums in another order may.
_ROUNDING = 1e-9
# A function whose values scatter is called up to so many times, for about so many seconds.
_MOST_CALLS, _CALL_SECONDS = 16, 3.0
# Its data have changed if the stored best lies so many deviations away. The best of many noisy
# values is itself several deviations too good, and fewer calls than these cannot tell the scatter.
_DEVIATIONS, _LEAST_CALLS = 12, 6


def stored_loop(spec: Spec, job: Result, checkpoint: bytes | None) -> RoundLoop:
    """The job's loop with its stored best, which after a crash is newer than its checkpoint."""
    loop, sign = open_loop(spec, job.id, checkpoint), _sign(spec)
    if job.best and sign * job.best.value != loop.progress.best_value:
        space, parameters = Space(spec.parameters), job.best.parameters
        place = space.position(parameters), space.complete_inputs(parameters)
        loop.progress.best = Found(sign * job.best.value, *place)
    return loop


def cheap_value_has_changed(
    spec: Spec, function: Callable[..., Any], job: Result, checkpoint: bytes | None
) -> bool | None:
    """Whether a cheap function no longer gives a job's best value. None if noise hides that."""
    loop, runner = stored_loop(spec, job, checkpoint), open_runner(spec, function)
    best, (first, *_) = loop.progress.best, loop.algorithm.plan()
    assert best
    order = ReevaluationOrder(replica=first.replica, positions=best.position[None], evaluations=1)

    def value() -> float:
        report: Any = runner.advance(order)
        if report.interruption:
            raise report.interruption
        return float(report.readings[0].found.value) if report.readings else math.inf

    return _has_changed(best.value, value, spec.objective.noisy)


def trial_value_has_changed(
    spec: Spec, function: Callable[..., Any], best: Point, trial: Trial
) -> bool | None:
    """The same for a job of trials, whose best trial is run again under its own number.

    In a population, `trial` is the first of the best one's line, and only its first step is run.
    Of a replica of a model, only the first weights are valued.
    """
    # Actors that run only rounds import this module too, and should not wait for the trials.
    from tempering._algorithms.trials.outcomes import Ranking
    from tempering._algorithms.trials.weights.search import first_order

    has_weights = offers(spec).weights
    is_stepped = spec.population or has_weights
    stored = trial.intermediate[0] if is_stepped else best.value
    if stored is None:
        return None
    ranking = Ranking(spec)
    plain = TrialOrder(trial.number, trial.parameters)
    order = first_order(spec, trial.number) if has_weights else plain
    with closing(open_trial_runner(spec, function)) as runner:

        def value() -> float:
            report = runner.advance(order)
            while not (report.ended or (is_stepped and report.intermediate)):
                report = runner.advance(None)
            given = report.value if report.ended else report.intermediate[0]
            if not report.ended:
                runner.halt()
            found = ranking.named(given).get(ranking.first)
            return found if found is not None and math.isfinite(found) else math.inf

        return _has_changed(stored, value, spec.objective.noisy)


def _has_changed(stored: float, value: Callable[[], float], noisy: bool) -> bool | None:
    """A function may scatter without being declared noisy, so one other value proves nothing."""
    deadline, values = time.monotonic() + _CALL_SECONDS, [value()]
    if math.isclose(values[0], stored, rel_tol=_ROUNDING):
        return False
    if not noisy:
        values.append(value())
        if math.isclose(*values, rel_tol=_ROUNDING):
            return True
    while len(values) < _MOST_CALLS and time.monotonic() < deadline:
        values.append(value())
    finite = [each for each in values if each < math.inf]
    if len(finite) < _LEAST_CALLS:
        return None
    scatter = _DEVIATIONS * statistics.stdev(finite) + _ROUNDING * abs(stored)
    return True if abs(statistics.fmean(finite) - stored) > scatter else None


def _sign(spec: Spec) -> float:
    return 1.0 if spec.direction == "minimize" else -1.0
