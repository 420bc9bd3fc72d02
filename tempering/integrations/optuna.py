"""A sampler for Optuna studies."""

import secrets
import threading
from collections.abc import Callable, Sequence
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution
from optuna.samplers._base import _process_constraints_after_trial
from optuna.study import StudyDirection
from optuna.trial import TrialState

from tempering._core import limits
from tempering.integrations._hosted import HostedSearch
from tempering.integrations._optuna_space import InferredSpace, range_of

__all__ = ["TemperingSampler"]


class TemperingSampler(optuna.samplers.BaseSampler):
    """Chooses a study's trials as a Tempering job would.

    The sampler learns the space from the study, so the objective may define it as it runs, and a
    range may change or depend on other parameters. Every value lies in the distribution that the
    trial asked for. It learns from pruned trials, from all of Hyperband's brackets, and from the
    trials of other processes. A study may have up to four directions.

    Args:
        seed: Makes a study repeat, if its trials run one at a time. By default it is random.
        constraints_func: Takes a finished trial and returns numbers, each of which is at most 0 if
            the trial is feasible, as for Optuna's `TPESampler`. Constraints that the objective
            gives to `trial.set_constraint` count without it.

    The results are the study's own: `best_params`, `best_trials` and `trials`.

    Example:
        >>> import optuna
        >>> from tempering.integrations.optuna import TemperingSampler
        >>> study = optuna.create_study(sampler=TemperingSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -10, 10) - 2) ** 2, n_trials=20)
        >>> round(study.best_params["x"])
        2
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        constraints_func: Callable[[Any], Sequence[float]] | None = None,
    ) -> None:
        self._seed = secrets.randbits(31) if seed is None else int(seed)
        self._constraints_func = constraints_func
        self._lock = threading.Lock()
        self._view: _StudyView | None = None

    def __reduce__(self) -> tuple[type, tuple[int], dict[str, Any]]:
        # All else is learnt again from the study.
        return type(self), (self._seed,), {"_constraints_func": self._constraints_func}

    def before_trial(self, study: Any, trial: Any) -> None:
        with self._lock:
            self._view_of(study).begin(trial)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        if self._constraints_func is not None:
            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        return {}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        """The trial's proposal was made as a whole. A value that it cannot give is drawn."""
        with self._lock:
            for value in self._view_of(study).proposed(trial, param_name, param_distribution):
                return value
        if trial.number == 0 and not isinstance(param_distribution, CategoricalDistribution):
            return range_of(param_distribution).at(0.5)
        seed = hash((self._seed, trial.number, len(trial.params), *param_name.encode())) % 2**32
        drawing = optuna.samplers.RandomSampler(seed)
        return drawing.sample_independent(study, trial, param_name, param_distribution)

    def _view_of(self, study: Any) -> "_StudyView":
        # Under Hyperband each call gets a new object, which shows one bracket of the study.
        study = getattr(study, "_study", study)
        if self._view is None or self._view.study is not study:
            self._view = _StudyView(study, self._seed)
        return self._view


class _StudyView:
    """Keeps a search up to date with a study, to which other processes may add trials too."""

    def __init__(self, study: Any, seed: int) -> None:
        self.study, self._seed = study, seed
        self._signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]
        if len(self._signs) > limits.OBJECTIVES:
            raise ValueError(f"directions: TemperingSampler takes at most {limits.OBJECTIVES}")
        self._space = InferredSpace()
        self._constraints: dict[str, None] = {}
        self._finished: dict[int, Any] = {}
        self._running: list[int] = []
        self._proposals: dict[int, dict[str, Any]] = {}
        self._declared: tuple[dict[str, Any], int] = {}, 0
        self._search: HostedSearch | None = None

    def begin(self, trial: Any) -> None:
        """Learn what has happened in the study, and propose the trial's point."""
        unseen = [
            t for t in self.study.get_trials(deepcopy=False) if t.number not in self._finished
        ]
        running = [t for t in unseen if t.state == TrialState.RUNNING and t.number != trial.number]
        search = self._updated([t for t in unseen if t.state.is_finished()], running)
        if search is None:
            return
        self._running = [trial.number, *(other.number for other in running)]
        for other in running:
            if point := self._expected(other):
                search.begin(other.number, point)
        enqueued = self._space.point(trial.system_attrs.get("fixed_params", {}), {})
        self._proposals[trial.number] = search.propose(trial.number, enqueued or None) or {}

    def proposed(self, trial: Any, name: str, distribution: Any) -> list[Any]:
        """The trial's value of a parameter, or nothing if its proposal has none that fits."""
        if self._search is None or name not in self._proposals.get(trial.number, {}):
            return []
        parameter, search = self._space.known[name], self._search
        values = list(parameter.values(self._proposals[trial.number][name], distribution))
        if len(values) > 1:
            # Many shares of a range mean the same step, so a new share may be an old trial.
            point = self._expected(trial)
            for value in values:
                if search.is_new(point | {name: parameter.coordinate(value, distribution)}):
                    return [value]
        return values[:1]

    def _expected(self, trial: Any) -> dict[str, Any]:
        """A running trial's values so far, and its proposal for the rest."""
        asked = self._space.point(trial.params, trial.distributions)
        return self._proposals.get(trial.number, {}) | asked

    def _updated(self, finished: list[Any], running: list[Any]) -> HostedSearch | None:
        for trial in (*finished, *running):
            self._space.add(trial, is_whole=trial.state in (TrialState.COMPLETE, TrialState.PRUNED))
        for trial in finished:
            self._finished[trial.number] = trial
            self._proposals.pop(trial.number, None)
            self._constraints |= dict.fromkeys(_constraints_of(trial))
        parameters, count = self._space.parameters(), min(len(self._constraints), limits.OUTPUTS)
        if not parameters:
            return None
        if self._search is None or (parameters, count) != self._declared:
            self._drop_outdated(parameters)
            self._search = HostedSearch(parameters, self._seed, len(self._signs), count)
            self._declared, finished = (parameters, count), list(self._finished.values())
        for earlier in self._running:
            self._search.forget(earlier)
        for trial in finished:
            self._learn(self._search, trial)
        return self._search

    def _drop_outdated(self, parameters: dict[str, Any]) -> None:
        """A coordinate that was proposed for one range means nothing in another."""
        for name, before in self._declared[0].items():
            if before | {"when": None} != parameters[name] | {"when": None}:
                for proposal in self._proposals.values():
                    proposal.pop(name, None)

    def _learn(self, search: HostedSearch, trial: Any) -> None:
        point = self._space.point(trial.params, trial.distributions)
        if not point or len(point) < len(trial.params):
            return
        given = trial.values if trial.state == TrialState.COMPLETE else ()
        losses = [sign * value for sign, value in zip(self._signs, given, strict=False)]
        curve = [self._signs[0] * value for _, value in sorted(trial.intermediate_values.items())]
        pruned = trial.state == TrialState.PRUNED
        search.end(trial.number, point, losses, self._excesses(trial), curve, stopped=pruned)

    def _excesses(self, trial: Any) -> list[float]:
        """Constraints beyond the number that a search takes count by the worst of them."""
        known, last = _constraints_of(trial), limits.OUTPUTS - 1
        found = [min(max(known.get(name, 0), -1e300), 1e300) for name in self._constraints]
        return [*found[:last], max(found[last:])] if found[last:] else found


def _constraints_of(trial: Any) -> dict[str, float]:
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    # Optuna 4 has only the list that `constraints_func` gave.
    return {str(n): value for n, value in enumerate(trial.system_attrs.get("constraints") or ())}
