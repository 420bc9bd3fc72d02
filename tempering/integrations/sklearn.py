"""A stand-in for scikit-learn's `RandomizedSearchCV`."""

import itertools
import numbers
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval

from tempering.integrations._hosted import HostedSearch
from tempering.integrations._sklearn_space import EstimatorSpace

__all__ = ["TemperingSearchCV"]

# scikit-learn raises an error with these words if no fit of a call has worked.
_ALL_FAILED = "fits failed"


class TemperingSearchCV(BaseSearchCV):
    """Tries `n_iter` settings, each chosen from the scores of those before it.

    `parameters` is as for `RandomizedSearchCV`, and a value may also be a table as in a spec. The
    other arguments and the fitted attributes are that class's. `n_jobs` runs the folds at once.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "parameters": [dict, list],
        "n_iter": [Interval(numbers.Integral, 1, None, closed="left")],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        estimator: Any,
        parameters: Any,
        n_iter: int = 50,
        cv: Any = None,
        scoring: Any = None,
        random_state: Any = None,
        *,
        n_jobs: int | None = None,
        refit: Any = True,
        verbose: int = 0,
        pre_dispatch: Any = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.parameters, self.n_iter, self.random_state = parameters, n_iter, random_state
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    def _run_search(self, evaluate_candidates: Callable[..., dict[str, Any]]) -> None:
        space, folds = EstimatorSpace(self.parameters), _SameFolds(self._checked_cv_orig)
        search = HostedSearch(space.declared, check_random_state(self.random_state).randint(2**31))
        failed: list[dict[str, Any]] = []
        worked = None
        for number in range(self.n_iter):
            if (point := search.propose(number)) is None:
                break
            settings, losses = space.settings(point), None
            try:
                results = evaluate_candidates([settings], cv=folds)
            except ValueError as error:
                if _ALL_FAILED not in str(error) or self.error_score == "raise":
                    raise
                failed.append(settings)
            else:
                worked, losses = settings, [-results[self._guiding_score(results)][-1]]
            search.end(number, point, losses)
        if failed:
            self._record_failures(evaluate_candidates, failed, worked, folds)

    def _record_failures(
        self, evaluate: Callable[..., Any], failed: list[Any], worked: Any, folds: "_SameFolds"
    ) -> None:
        """Failed settings get their rows only beside one that works, whose row is then dropped."""
        self._has_surplus = True
        try:
            evaluate(failed if worked is None else [*failed, worked], cv=folds)
        finally:
            del self._has_surplus

    def _format_results(self, candidates: Any, n_splits: int, out: Any, *more: Any) -> Any:
        if hasattr(self, "_has_surplus"):
            candidates, out = candidates[:-1], out[:-n_splits]
        return super()._format_results(candidates, n_splits, out, *more)

    def _guiding_score(self, results: dict[str, Any]) -> str:
        """Of several scores, it is the one that `refit` names, or else the first."""
        names = itertools.chain([f"mean_test_{self.refit}"], results)
        return next(name for name in names if name in results and name.startswith("mean_test_"))


class _SameFolds:
    """A splitter that shuffles would otherwise give each candidate other folds."""

    def __init__(self, splitter: Any) -> None:
        self._splitter = splitter
        self._folds: list[Any] | None = None

    def split(self, *data: Any, **options: Any) -> list[Any]:
        if self._folds is None:
            self._folds = list(self._splitter.split(*data, **options))
        return self._folds

    def get_n_splits(self, *data: Any, **options: Any) -> int:
        return len(self.split(*data, **options))
