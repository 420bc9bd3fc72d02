"""The report of a fit that is a Python function. Its calls are evaluations, made by a replica."""

import ctypes
import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.search.evaluator import Evaluator
from tempering._algorithms.search.state import SearchState
from tempering._algorithms.search.workspace import ThreadWorkspace
from tempering._core.native import Floats
from tempering._core.result import StopReason
from tempering._objectives.fit_report.findings import Findings, examine
from tempering._objectives.fit_report.fit import OutOfCalls
from tempering._objectives.fit_report.function_fit import LikelihoodFit, NotRepeated, ResidualsFit
from tempering._objectives.fit_report.uncertainty import missing
from tempering._objectives.kinds import offers
from tempering._objectives.kinds.residuals import residual_function

# Past this many calls, which a likelihood of some 200 numbers with no gradient takes, none is made.
_MOST_CALLS = 50_000
# Nor is one made unless `stop.evaluations` is this many times its calls, lest the search starve.
_BUDGET_TO_CALLS = 3
# A closer look may take this many times the usual calls, and so many more. Of `stop.evaluations`,
# at most the given share is kept back for that.
_CLOSER_LOOK, _MORE_CALLS, _SHARE_FOR_A_LOOK = 3, 300, 0.1
# A job that is cancelled can make no calls, so a running one renews its report. It does so once the
# search has made this many times the report's calls, and the best has stood for as many as those.
_SEARCH_BETWEEN = 20
# The report may outlast `stop.seconds` by this share of them, or by one second.
_OVERTIME = 0.25


@dataclass(frozen=True, kw_only=True)
class FitOrder(Order):
    inputs: Floats


@dataclass(frozen=True)
class FitReply(Report):
    findings: Findings | None = None


class FunctionReport:
    """The coordinator's side."""

    def __init__(self, state: SearchState) -> None:
        box, budget = state.space.box, state.spec.stop.evaluations
        size = int(np.count_nonzero((box.step == 0) & (box.low < box.high)))
        if state.offers.likelihood:
            self._usual = 1 + 8 * size + (0 if state.offers.gradient else size * (size - 1))
        else:
            self._usual = 1 + (6 if state.offers.differenced else 2) * size
        self._most = _CLOSER_LOOK * self._usual + _MORE_CALLS
        self._is_affordable = self._usual <= min(
            _MOST_CALLS, (budget or math.inf) / _BUDGET_TO_CALLS
        )
        if budget and self._is_affordable:
            state.reserved = min(self._usual + int(_SHARE_FOR_A_LOOK * budget), self._most)
        self._latest: Findings | None = None
        self._inputs, self._made_at = np.zeros(0), 0

    def is_due(self, state: SearchState, reason: StopReason | None) -> bool:
        progress = state.progress
        if not (progress.best and self._is_affordable):
            return False
        if reason:
            is_new = not np.array_equal(progress.best.inputs, self._inputs)
            return is_new and state.evaluations_left >= self._usual
        return (
            progress.gained_at > self._made_at
            and progress.evaluations >= self._made_at + _SEARCH_BETWEEN * self._usual
            and progress.evaluations >= progress.gained_at + self._usual
            and state.evaluations_for_moves() >= self._most
        )

    def orders(self, state: SearchState) -> list[FitOrder]:
        assert state.progress.best
        seconds, spent = state.spec.stop.seconds or math.inf, state.progress.seconds
        return [
            FitOrder(
                replica=replica.remembering(""),
                evaluations=0 if rung else min(self._most, state.evaluations_left),
                seconds=max(seconds - spent, 0) + max(_OVERTIME * seconds, 1.0),
                inputs=state.progress.best.inputs,
            )
            for rung, replica in enumerate(state.replicas)
        ]

    def settle(self, state: SearchState, reports: list[Any]) -> None:
        assert state.progress.best
        state.progress.add(reports, state.rounding_scale())
        self._latest, self._inputs = reports[0].findings, state.progress.best.inputs
        self._made_at = state.progress.evaluations

    def findings(self, state: SearchState, reason: StopReason | None) -> Findings:
        """Those of the best, or of a point that differs from it only by polish."""
        if self._latest and state.progress.gained_at <= self._made_at:
            return self._latest
        cause = f"they take about {self._usual:,} calls of the function"
        if self._usual > _MOST_CALLS:
            cause += ", or far fewer if it gives its gradient"
        elif reason or not self._is_affordable:
            cause += f"; raise `stop.evaluations` by {_BUDGET_TO_CALLS * self._usual:,} or more"
        else:
            cause += ", and the job was interrupted before those; resume or extend it"
        return Findings(warnings=[missing(cause)])

    def save(self) -> dict[str, Any]:
        return {"findings": self._latest, "inputs": self._inputs, "made_at": self._made_at}

    def restore(self, saved: dict[str, Any]) -> None:
        self._latest = saved["findings"] and Findings(**saved["findings"])
        self._inputs, self._made_at = saved["inputs"], saved["made_at"]


class _Calls:
    """The replica's side: the function under an order's limits."""

    def __init__(self, evaluator: Evaluator, workspace: ThreadWorkspace, order: FitOrder) -> None:
        assert workspace.callback
        self._evaluator, self._order = evaluator, order
        self._problem, self._callback = workspace.problem, workspace.callback
        self._callback.deadline = time.monotonic() + order.seconds
        self.count = self.failures = 0

    def _begin(self) -> None:
        if self._problem.halted or time.monotonic() > self._callback.deadline:
            raise OutOfCalls("`stop.seconds`")
        if self.count >= self._order.evaluations:
            raise OutOfCalls("`stop.evaluations`, or the limit on the report's calls,")
        self.count += 1

    def residuals(self, inputs: Floats) -> tuple[Floats, Floats | None] | None:
        given, spec = self._evaluator, self._evaluator.spec
        function = residual_function(given.function, given.space, spec.objective.gradient)
        self._begin()
        try:
            exact = function.linearized
            residuals, jacobian = exact(inputs) if exact else (function.residuals(inputs), None)
            if np.isfinite(residuals).all():
                # The function may write its next answer into the same arrays.
                return residuals.copy(), None if jacobian is None else jacobian.copy()
        except (Exception, SystemExit):
            pass
        self.failures += 1
        return None

    def value(self, inputs: Floats) -> tuple[float, Floats | None] | None:
        """Through the search's own callback, which knows every way of giving a gradient."""
        problem, objective = self._problem, self._problem.objective
        self._begin()
        problem.inputs[:], objective.differentiating = inputs, problem.has_gradient
        ctypes.CFUNCTYPE(None)(objective.address)()
        if interruption := self._callback.interruption:
            self._callback.interruption = None
            raise interruption
        if not math.isfinite(value := float(objective.values[0])):
            self.failures += 1
            return None
        return value, objective.jacobian[:, 0].copy() if problem.has_gradient else None


def carry_out(evaluator: Evaluator, workspace: ThreadWorkspace, order: FitOrder) -> FitReply:
    spec, calls = evaluator.spec, _Calls(evaluator, workspace, order)
    best, reply = (spec, evaluator.space, order.inputs), FitReply(order.replica)
    try:
        if offers(spec).likelihood:
            findings = examine(LikelihoodFit(*best, calls.value))
        else:
            findings = examine(ResidualsFit(*best, calls.residuals))
    except OutOfCalls as limit:
        findings = Findings(warnings=[missing(f"{limit} ended the calls that they take")])
    except NotRepeated:
        findings = Findings(warnings=[missing("the function failed in a second call at the best")])
    except Exception as error:
        findings = Findings(warnings=[missing(f"working them out failed with {error!r}")])
    except BaseException as interruption:
        findings, reply = None, replace(reply, interruption=interruption)
    spent = {"evaluations": calls.count, "failures": calls.failures}
    return replace(reply, findings=findings, halted=workspace.problem.halted, **spent)  # type: ignore[arg-type]
