"""The analysis of a result whose spec and data are in this process."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tempering._core import limits
from tempering._core.analysis import Analysis, Unavailable
from tempering._core.errors import SpecError, suggestion
from tempering._core.native import Floats
from tempering._core.result import Improvement, Result
from tempering._objectives.checking import check_spec, with_environment
from tempering._objectives.kinds import is_statistical, kind_of, offers
from tempering._objectives.models.scope import statements
from tempering._run.results.archive import SavedJob, write_file
from tempering._run.results.doubts import note_profile_warnings, warn
from tempering._spec import Spec

if TYPE_CHECKING:
    from tempering._run.results.prediction import Predictions
    from tempering._run.results.profiles import Profiles

KINDS = ("fit", "corner", "profile", "progress")
# So many new bests are kept for the figure of progress. Past twice this, every other one goes.
_HISTORY = 1000

History = list[tuple[int, float]]


def add_best(history: History, evaluations: int, value: float) -> None:
    history.append((evaluations, value))
    if len(history) > 2 * _HISTORY:
        del history[1:-1:2]


def analysed(
    spec: Spec,
    function: Any,
    run: Callable[[Callable[[Improvement], Any]], Result],
    on_best: Callable[[Improvement], Any] | None,
    given: Spec,
) -> Result:
    """Run a job, and give its result what it needs to be worked with, also after Ctrl-C.

    `spec` is what runs, which is the formula of the `given` spec if its function was compiled.
    """
    history: History = []
    result = None

    def tell(best: Improvement) -> Any:
        add_best(history, best.evaluations, best.value)
        return on_best(best) if on_best else None

    try:
        return (result := run(tell))
    except KeyboardInterrupt as interruption:
        result = getattr(interruption, "result", None)
        raise
    finally:
        if result is not None:
            result._analysis = analysis = LocalAnalysis(spec, history)
            analysis.keep_function(given, function, result)


class LocalAnalysis(Analysis):
    """It runs users' code only if it was handed the function, as by `solve`."""

    def __init__(self, spec: Spec | None, history: Sequence[tuple[int, float]] = ()) -> None:
        self._spec, self.history = spec, list(history)
        self._is_checked = True
        self._given: Spec | None = None
        self._function: Any = None
        self._arrays: dict[str, Floats] = {}
        self._model: Spec | None = None

    @classmethod
    def of_file(cls, job: SavedJob) -> "LocalAnalysis":
        analysis = cls(job.spec, job.history)
        analysis._is_checked = False
        return analysis

    def keep_function(self, given: Spec, function: Any, result: Result) -> None:
        """The arrays that it reads are copied now, since the caller may use their names again."""
        if not (offers(given).calls_python or offers(given).residuals) or given.objective.model:
            return
        self._given, self._function = given, function
        if function is not None and result.fit and result.fit.rows:
            from tempering._run.results.function_model import arrays_read

            self._arrays = arrays_read(function, result.fit.rows)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds no secrets, and no function, which may not be one that can be pickled."""
        spec = self._spec and with_environment(self._spec, secrets={}, inherited={})
        return vars(self) | {"_spec": spec, "_given": None, "_function": None, "_arrays": {}}

    def here(self, result: Result) -> "LocalAnalysis":
        return self

    @property
    def spec(self) -> Spec:
        """A file's formulas are held to the limits of a spec before any is compiled."""
        if self._spec is None:
            raise Unavailable("`tempering.sample` keeps no spec; use `tempering.solve` for this")
        if not self._is_checked and self._spec.objective.python is None:
            offered = offers(self._spec)
            if not (offered.calls_python or offered.trials):
                self._spec = check_spec(self._spec)
        self._is_checked = True
        return self._spec

    def _code(self) -> Any:
        """The job's function, which is loaded if the job that ran here named it."""
        if self._function is None and self._given and (load := kind_of(self._given).function):
            self._function = load(self._given)
        return self._function

    def model(self, result: Result) -> Spec:
        """The spec as a model of some columns, which for a Python function is found by tracing."""
        from tempering._run.results import function_model

        spec, is_formula = self.spec, function_model.is_formula_of_function(self.spec)
        if offers(spec).observed and not is_formula:
            return spec
        if not offers(spec).residuals:
            raise Unavailable(
                "this job has no model of rows of data. That takes `model`, `linear`, or a "
                'function with returns = "residuals"'
            )
        if self._model is None:
            if self._given and result.fit and result.fit.rows and (code := self._code()):
                arrays = self._arrays or function_model.arrays_read(code, result.fit.rows)
                model = function_model.traced_model(self._given, code, arrays)
            else:
                model = function_model.carried_model(spec)
            self._model = function_model.agreeing(model, result)
        return self._model

    def predictions(
        self, result: Result, data: Any, level: float, most: int | None = None
    ) -> "Predictions":
        """`most` limits the rows, counted once for each statement."""
        from tempering._run.results.fitted import FittedJob, check_level
        from tempering._run.results.new_rows import new_rows
        from tempering._run.results.prediction import predict

        level, fitted = check_level(level), FittedJob(self.model(result), result)
        rows = most // len(statements(fitted.spec)) if most else limits.DATA_ROWS
        return predict(fitted, new_rows(fitted.spec, data, rows), level)

    def predict(self, result: Result, data: Any, level: float) -> dict[str, dict[str, Any]]:
        sides, doubts = self.predictions(result, data, level)
        warn(doubts)
        return {left: bands._asdict() for left, bands in sides.items()}

    def profiles(
        self, result: Result, names: str | Iterable[str] | None, level: float
    ) -> "Profiles":
        from tempering._run.results.fitted import FittedJob, check_level
        from tempering._run.results.profiles import profile

        level, spec, function = check_level(level), self.spec, None
        if offers(spec).calls_python and (is_statistical(spec) or spec.sample):
            if (function := self._code()) is None:
                raise Unavailable(
                    "a profile would have to call the job's Python function, which was not "
                    "compiled. Only the result that `solve` returned may do that"
                )
            if spec.objective.vectorized:
                from tempering._objectives.kinds.vectorized import pointwise

                function = pointwise(spec, function)
        return profile(FittedJob(spec, result), function, names, level)

    def profile(
        self, result: Result, names: str | Iterable[str] | None, level: float
    ) -> dict[str, dict[str, Any]]:
        intervals, _, doubts = self.profiles(result, names, level)
        note_profile_warnings(result, doubts)
        return intervals

    def plot(self, result: Result, kind: str | None, names: str | Iterable[str] | None) -> Any:
        from tempering._run.results import plotting

        if kind is not None and kind not in KINDS:
            choices = ", ".join(map(repr, KINDS))
            raise SpecError("kind", f"should be one of {choices}{suggestion(str(kind), KINDS)}")
        return plotting.figure_of(self, result, kind, names)

    def saved(self, result: Result) -> SavedJob:
        """A function's fit is saved as its model, if it has one, so that it can predict later."""
        spec, draws = self._spec, None
        if self._given and offers(self._given).residuals:
            with suppress(Unavailable, SpecError):
                spec = self.model(result)
        with suppress(LookupError):
            draws = result.draws()
        return SavedJob(result, spec, draws, result._attachments.trials(), self.history)

    def save(self, result: Result, path: str | os.PathLike[str]) -> None:
        write_file(self.saved(result), path)
