"""A searcher for Ray Tune."""

import math
import secrets
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
from ray.tune.result import DEFAULT_METRIC, DONE, TRAINING_ITERATION
from ray.tune.search import Searcher
from ray.tune.search.variant_generator import parse_spec_vars
from ray.tune.utils import merge_dicts

from tempering._objectives.user_code.values import real_value
from tempering._spec import Parameter
from tempering._spec.parameters import check_value
from tempering.integrations._hosted import HostedSearch
from tempering.integrations._tune_space import Located, TuneSpace
from tempering.integrations._tuner import has_no_scheduler, hidden_objects

__all__ = ["TemperingSearch"]


class _TuneTrial(NamedTuple):
    number: int
    point: dict[str, Any]
    curve: list[float]
    iteration: int | None = None
    """Tune's number for the last result in `curve`."""
    is_inside: bool = True
    """Whether its values lie in the space, so that the search can learn from it."""


class TemperingSearch(Searcher):
    """Chooses the trials of a `Tuner` as a Tempering job would.

    It takes Tune's choices and its ranges with two bounds, inside dictionaries, lists and other
    choices. It never proposes a configuration twice, so a finite space may end a run early.

    Args:
        space: The space, if the tuner's `param_space` has none. It may also be the `parameters` of
            a spec.
        metric: The name of the result to optimize, or a list of up to four. By default it is the
            one in `TuneConfig`.
        mode: "min" or "max", or a list with one for each metric.
        points_to_evaluate: Configurations to run first, in this order. Keys may be nested or flat,
            as "net/depth" is, and what is left out is proposed. A value outside the space is run
            with a warning, and the search does not learn from that trial.
        seed: Makes a run repeat, if its trials run one at a time. By default it is random.

    Raises:
        ValueError: The space has a `grid_search`, a `sample_from` or a range without bounds, or a
            point has a key that the space lacks.

    The results are those of `Tuner.fit`, when the searcher is the `search_alg` of its `TuneConfig`.
    It can also be driven by hand.

    Example:
        >>> from ray import tune
        >>> from tempering.integrations.ray_tune import TemperingSearch
        >>> searcher = TemperingSearch({"x": tune.randint(-10, 10)}, "loss", "min", seed=0)
        >>> losses = {}
        >>> for trial in "abcdefghijkl":
        ...     x = searcher.suggest(trial)["x"]
        ...     losses[x] = (x - 2) ** 2
        ...     searcher.on_trial_complete(trial, {"loss": losses[x]})
        >>> min(losses, key=losses.get)
        2
    """

    def __init__(
        self,
        space: Mapping[str, Any] | None = None,
        metric: Any = None,
        mode: Any = None,
        points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(metric=metric, mode=mode)
        self._seed = secrets.randbits(31) if seed is None else int(seed)
        self._first_points = list(points_to_evaluate or ())
        self._hidden: dict[Any, Any] = {}
        self._config: dict[str, Any] = {}
        self._parameters: Mapping[str, Any] = {}
        self._running: dict[str, _TuneTrial] = {}
        self._ended: list[dict[str, Any]] = []
        self._count = 0
        self._lowest: list[float] = []
        """For each step, the lowest loss of the trials that went on from it."""
        self._trials_end_themselves = False
        self._space: TuneSpace | None = None
        self._search: HostedSearch | None = None
        if space and not self._take_domains(dict(space)):
            self._parameters = space

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        if not isinstance(self._metric, list):
            self._metric, self._mode = metric or self._metric, mode or self._mode
        self._trials_end_themselves |= has_no_scheduler()
        if not self._parameters:
            self._take_domains(config)
        elif any(parse_spec_vars(config)[1:]):
            return False  # Tune takes this to mean that two spaces were given.
        elif self._config:
            # The points to evaluate may name the tuner's constants too.
            self._config, self._search = merge_dicts(config, self._config), None
        if self._first_points:
            self._hidden = hidden_objects()
        return True

    def suggest(self, trial_id: str) -> Any:
        search, number = self._opened(), self._count
        is_given = number < len(self._first_points)
        given = self._located(self._first_points[number]) if is_given else Located()
        if (point := search.propose(number, given.point if is_given else None)) is None:
            return Searcher.FINISHED
        self._running[trial_id] = _TuneTrial(number, point, [], is_inside=not given.outside)
        self._count += 1
        return self._space.root.value(point, given.exact) if self._space else point | given.exact

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if (trial := self._running.get(trial_id)) and self._objectives()[0][0] in result:
            step, loss = len(trial.curve), self._losses(result)[0]
            trial.curve.append(loss)
            self._lowest += [math.inf] * (step + 1 - len(self._lowest))
            self._lowest[step] = min(self._lowest[step], loss)
            self._running[trial_id] = trial._replace(iteration=result.get(TRAINING_ITERATION))

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if (trial := self._running.pop(trial_id, None)) is None:
            return
        if not trial.is_inside or not (error or result or trial.curve):
            self._opened().forget(trial.number)
            return
        losses = None if error or not result else self._losses(result)
        # A trial with neither an error nor a result was stopped while it was paused.
        stopped = self._was_stopped(trial, result, losses[0]) if result and losses else not error
        ended: dict[str, Any] = {"number": trial.number, "parameters": trial.point}
        ended |= {"losses": losses, "curve": trial.curve, "stopped": stopped}
        self._opened().end(**ended)
        self._ended.append(ended)

    def __getstate__(self) -> dict[str, Any]:
        # The search is made again from the trials that have ended.
        return vars(self) | {"_search": None, "_space": None}

    def get_state(self) -> dict[str, Any]:
        return self.__getstate__()

    def set_state(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _search=None)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(self.get_state()))

    def restore(self, checkpoint_path: str) -> None:
        self.set_state(cloudpickle.loads(Path(checkpoint_path).read_bytes()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A searcher that an earlier release pickled lacks some of the attributes.
        vars(self).update(vars(TemperingSearch()) | state)

    def _was_stopped(self, trial: _TuneTrial, result: dict[str, Any], loss: float) -> bool:
        """Whether a scheduler cut the trial short, which Tune does not tell a searcher.

        Tune shows a searcher every result but the one at which a trial stops, so a function whose
        last result was shown has returned. Any other trial may have been stopped, or have said that
        it is done. No scheduler stops the leader, so if a leader ends early, trials end themselves.
        """
        iteration = result.get(TRAINING_ITERATION)
        was_shown = trial.curve[-1:] == [loss] and iteration in (None, trial.iteration)
        if was_shown and result.get(DONE, True):
            return False
        if not was_shown:
            trial.curve.append(loss)
        if len(trial.curve) > len(self._lowest) or not math.isfinite(loss):
            return False
        leads = not was_shown and loss <= self._lowest[len(trial.curve) - 1]
        if leads and not self._trials_end_themselves:
            # The earlier short trials were results too, so the search learns them all again.
            self._trials_end_themselves, self._search = True, None
            for ended in self._ended:
                ended["stopped"] &= ended["losses"] is None
        return not self._trials_end_themselves

    def _take_domains(self, config: dict[str, Any]) -> bool:
        if declared := TuneSpace(config).declared:
            self._config, self._parameters = config, declared
        return bool(declared)

    def _objectives(self) -> list[tuple[str, float]]:
        if not self._mode:
            raise ValueError("mode: give it, with `metric`, to TemperingSearch or to TuneConfig")
        metrics, modes = (
            given if isinstance(given, list) else [given]
            for given in (self._metric or DEFAULT_METRIC, self._mode)
        )
        pairs = zip(metrics, modes, strict=True)
        return [(name, -1.0 if mode == "max" else 1.0) for name, mode in pairs if mode != "obs"]

    def _losses(self, result: dict[str, Any]) -> list[float]:
        return [sign * real_value(result.get(name, math.nan)) for name, sign in self._objectives()]

    def _opened(self) -> HostedSearch:
        if self._search is None:
            if not self._parameters:
                raise ValueError("space: give it to TemperingSearch, or to Tuner as param_space")
            self._space = TuneSpace(self._config) if self._config else None
            declared = self._space.declared if self._space else self._parameters
            self._search = HostedSearch(declared, self._seed, len(self._objectives()))
            for ended in self._ended:
                self._search.end(**ended)
            for trial in self._running.values():
                self._search.begin(trial.number, trial.point)
        return self._search

    def _located(self, given: Mapping[str, Any]) -> Located:
        if self._space:
            found = self._space.root.locate(given, self._hidden)
        else:
            found = Located(dict(given), unknown=[n for n in given if n not in self._parameters])
            for name in given.keys() & self._parameters.keys():
                parameter = Parameter.model_validate(self._parameters[name])
                check_value(f"points_to_evaluate.{name}", parameter, given[name])
        if found.unknown:
            raise ValueError(f"points_to_evaluate: the space has no {found.unknown[0]!r}")
        for name in found.outside:
            value = f"{found.exact[name]!r:.80}"
            warnings.warn(
                f"points_to_evaluate: {name} = {value} is outside the space", stacklevel=3
            )
        return found
