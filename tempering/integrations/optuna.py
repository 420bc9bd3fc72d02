"""A sampler for Optuna studies."""

import math
import secrets
import threading
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution
from optuna.study import StudyDirection
from optuna.trial import TrialState

from tempering._core import limits
from tempering.integrations._hosted import HostedSearch
from tempering.integrations._optuna_space import InferredSpace, suggestion_within

__all__ = ["TemperingSampler"]


class TemperingSampler(optuna.samplers.BaseSampler):
    """Chooses a study's trials as a Tempering job would. It learns the space as trials run."""

    def __init__(self, seed: int | None = None) -> None:
        self._seed = secrets.randbits(31) if seed is None else int(seed)
        self._lock = threading.Lock()
        self._view: _StudyView | None = None
        self._proposals: dict[int, dict[str, Any]] = {}

    def __reduce__(self) -> tuple[type, tuple[int]]:
        # All else is learnt again from the study.
        return type(self), (self._seed,)

    def before_trial(self, study: Any, trial: Any) -> None:
        # Only this call gets the whole study. Under Hyperband, the others get one bracket of it.
        with self._lock:
            if self._view is None or self._view.study is not study:
                self._view, self._proposals = _StudyView(study, self._seed), {}
            self._proposals[trial.number] = self._view.propose(trial.number, self._proposals)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        with self._lock:
            self._proposals.pop(trial.number, None)

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        return {}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        """The trial's proposal was made as a whole. A parameter that it lacks is drawn."""
        proposal, distribution = self._proposals.get(trial.number, {}), param_distribution
        if param_name in proposal:
            return suggestion_within(distribution, proposal[param_name])
        if trial.number == 0 and not isinstance(distribution, CategoricalDistribution):
            low, high = distribution.low, distribution.high
            middle = math.sqrt(low) * math.sqrt(high) if distribution.log else low / 2 + high / 2
            return suggestion_within(distribution, middle)
        seed = hash((self._seed, trial.number, len(trial.params), *param_name.encode())) % 2**32
        drawing = optuna.samplers.RandomSampler(seed)
        return drawing.sample_independent(study, trial, param_name, distribution)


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
        self._declared: Any = None
        self._search: HostedSearch | None = None

    def propose(self, number: int, proposed: dict[int, dict[str, Any]]) -> dict[str, Any]:
        unseen = [
            t for t in self.study.get_trials(deepcopy=False) if t.number not in self._finished
        ]
        finished = [trial for trial in unseen if trial.state.is_finished()]
        running = [t for t in unseen if t.state == TrialState.RUNNING and t.number != number]
        for trial in (*finished, *running):
            self._space.add(trial, is_whole=trial.state in (TrialState.COMPLETE, TrialState.PRUNED))
        for trial in finished:
            self._finished[trial.number] = trial
            self._constraints |= dict.fromkeys(getattr(trial, "constraints", ()))
        declared = self._space.parameters(), len(self._constraints)
        if not declared[0]:
            return {}
        if self._search is None or declared != self._declared:
            self._search = HostedSearch(declared[0], self._seed, len(self._signs), declared[1])
            self._declared, finished = declared, list(self._finished.values())
        for earlier in self._running:
            self._search.forget(earlier)
        for trial in finished:
            self._learn(self._search, trial)
        self._running = [number, *(trial.number for trial in running)]
        for trial in running:
            if point := proposed.get(trial.number, {}) | self._space.point(trial.params):
                self._search.begin(trial.number, point)
        return self._search.propose(number) or {}

    def _learn(self, search: HostedSearch, trial: Any) -> None:
        if not trial.params:
            return
        given = trial.values if trial.state == TrialState.COMPLETE else ()
        losses = [sign * value for sign, value in zip(self._signs, given, strict=False)]
        curve = [self._signs[0] * value for _, value in sorted(trial.intermediate_values.items())]
        excesses = [min(max(trial.constraints.get(n, 0), -1e300), 1e300) for n in self._constraints]
        point, pruned = self._space.point(trial.params), trial.state == TrialState.PRUNED
        search.end(trial.number, point, losses, excesses, curve, stopped=pruned)
