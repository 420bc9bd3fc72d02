"""A stand-in for scikit-learn's `RandomizedSearchCV`."""

import itertools
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
_SPACE_NAMES = ("parameters", "param_distributions")


class TemperingSearchCV(BaseSearchCV):
    """Tries `n_iter` settings of an estimator, each chosen from the scores of those before it.

    It stands in for `RandomizedSearchCV`. No setting is tried twice, so a small space gets fewer
    than `n_iter`, and all settings are scored on the same folds.

    Args:
        estimator: The estimator or pipeline to tune.
        parameters: For each parameter's name, a list of values, a distribution with `rvs`, or a
            table as in a spec. It may also be a list of such dictionaries.
        n_iter: How many settings to try.
        cv: The folds, as for `cross_validate`.
        scoring: The score, or several. Of several, the search follows the one that `refit` names,
            or else the first.
        random_state: Makes the search repeat.
        param_distributions: `RandomizedSearchCV`'s name for `parameters`. Give one of the two.
        n_jobs: How many folds run at once. The settings are tried one after another.
        refit: Whether to fit the best setting to all the data; or the score that picks it.
        verbose: How much to print.
        pre_dispatch: How many folds are queued at a time.
        error_score: The score of a fit that fails, or "raise".
        return_train_score: Whether `cv_results_` has the scores on the training folds too.

    Attributes:
        best_params_: The best setting, whose mean score is `best_score_`.
        best_estimator_: The estimator with that setting, fitted to all the data.
        cv_results_: A row for each setting. `RandomizedSearchCV`'s other attributes are set too.

    Example:
        >>> from scipy.stats import loguniform
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.svm import SVC
        >>> from tempering.integrations.sklearn import TemperingSearchCV
        >>> search = TemperingSearchCV(SVC(), {"C": loguniform(1e-3, 1e3)}, 10, random_state=0)
        >>> float(search.fit(*load_iris(return_X_y=True)).best_score_) > 0.95
        True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "parameters": [dict, list, None],
        "param_distributions": [dict, list, None],
        "n_iter": [Interval(numbers.Integral, 1, None, closed="left")],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        estimator: Any,
        parameters: Any = None,
        n_iter: int = 50,
        cv: Any = None,
        scoring: Any = None,
        random_state: Any = None,
        *,
        param_distributions: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        verbose: int = 0,
        pre_dispatch: Any = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.parameters, self.n_iter, self.random_state = parameters, n_iter, random_state
        self.param_distributions = param_distributions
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

    def set_params(self, **params: Any) -> Any:
        """Set some arguments. A space under either of its names replaces the one before."""
        if params.keys() & _SPACE_NAMES:
            params = dict.fromkeys(_SPACE_NAMES) | params
        return super().set_params(**params)

    def _run_search(
        self, evaluate_candidates: Callable[..., dict[str, Any]], *, callback_ctx: Any = None
    ) -> None:
        seed = int(check_random_state(self.random_state).randint(2**31))
        space, folds = self._space(seed), _SameFolds(self._checked_cv_orig)
        search = HostedSearch(space.declared, seed)
        failed: list[dict[str, Any]] = []
        worked = None
        with self._reporting(callback_ctx, int(min(self.n_iter, space.size))) as reporting:
            for number in range(self.n_iter):
                if (point := search.propose(number)) is None:
                    break
                settings, losses = space.settings(point), None
                try:
                    results = evaluate_candidates([settings], cv=folds, **reporting)
                except ValueError as error:
                    if _ALL_FAILED not in str(error) or self.error_score == "raise":
                        raise
                    failed.append(settings)
                else:
                    worked, losses = settings, [-results[self._guiding_score(results)][-1]]
                search.end(number, point, losses)
            if failed:
                self._record_failures(evaluate_candidates, failed, worked, folds)

    def _space(self, seed: int) -> EstimatorSpace:
        given = [name for name in _SPACE_NAMES if getattr(self, name, None) is not None]
        if len(given) != 1:
            raise TypeError("give the space as `parameters` or as `param_distributions`, and once")
        return EstimatorSpace(getattr(self, given[0]), given[0], seed)

    @contextmanager
    def _reporting(self, root: Any, settings: int) -> Iterator[dict[str, Any]]:
        """The arguments by which callbacks see the same tasks as under `RandomizedSearchCV`."""
        if root is None:  # scikit-learn has had callbacks since 1.9.
            yield {}
            return
        fits = settings * self.n_splits_
        search = root.subcontext(task_name="search", max_subtasks=fits, sequential_subtasks=False)
        search.call_on_fit_task_begin(estimator=self)
        yield {"callback_ctx": _NumberedFits(search)}
        search.call_on_fit_task_end(estimator=self)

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


class _NumberedFits:
    """Numbers the fits through the whole search. scikit-learn would start again at each setting."""

    def __init__(self, search: Any) -> None:
        self._search, self._numbers = search, itertools.count()

    def subcontext(self, **task: Any) -> Any:
        return self._search.subcontext(**task | {"task_id": next(self._numbers)})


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
