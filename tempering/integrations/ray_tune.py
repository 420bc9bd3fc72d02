"""A searcher for Ray Tune."""

import copy
import math
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher, sample
from ray.tune.search.variant_generator import assign_value, parse_spec_vars

from tempering._objectives.user_code.values import real_value
from tempering.integrations._hosted import HostedSearch, stand_ins

__all__ = ["TemperingSearch"]

Place = tuple[Any, ...]


class _TuneTrial(NamedTuple):
    number: int
    point: dict[str, Any]
    curve: list[float]


class TemperingSearch(Searcher):
    """Chooses the trials of a `Tuner` as a Tempering job would.

    The space is the tuner's `param_space`, or else `space`, which may also be the `parameters` of a
    spec. For several objectives, `metric` and `mode` are lists. `points_to_evaluate` come first.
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
        self._seed = secrets.randbits(31) if seed is None else seed
        self._first_points = list(points_to_evaluate or ())
        self._config: dict[str, Any] = {}
        self._domains: dict[Place, Any] = {}
        self._parameters: Mapping[str, Any] = {}
        self._running: dict[str, _TuneTrial] = {}
        self._ended: list[dict[str, Any]] = []
        self._count = self._longest = 0
        self._search: HostedSearch | None = None
        if space and not self._take_domains(dict(space)):
            self._parameters = space

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        if not isinstance(self._metric, list):
            self._metric, self._mode = metric or self._metric, mode or self._mode
        if self._parameters:
            # Tune takes False to mean that two spaces were given.
            return not parse_spec_vars(config)[1]
        self._take_domains(config)
        return True

    def suggest(self, trial_id: str) -> Any:
        search, number = self._opened(), self._count
        if (point := search.propose(number)) is None:
            return Searcher.FINISHED
        if number < len(self._first_points):
            point |= self._point_of(self._first_points[number])
            search.begin(number, point)
        self._running[trial_id], self._count = _TuneTrial(number, point, []), number + 1
        config = copy.deepcopy(self._config)
        for place, domain in self._domains.items():
            assign_value(config, place, _tune_value(domain, point[_name(place)]))
        return config if self._domains else point

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if trial_id in self._running and self._objectives()[0][0] in result:
            self._running[trial_id].curve.append(self._losses(result)[0])

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if (trial := self._running.pop(trial_id, None)) is None:
            return
        losses = None if error or not result else self._losses(result)
        is_new = bool(losses) and trial.curve[-1:] != (losses or [])[:1]
        curve = trial.curve + (losses or [])[:1] * is_new
        # Tune does not say that a scheduler has stopped a trial, so a short one is taken for that.
        is_short, self._longest = len(curve) + 1 < self._longest, max(self._longest, len(curve))
        ended: dict[str, Any] = {
            "number": trial.number,
            "parameters": trial.point,
            "losses": losses,
        }
        ended |= {"curve": curve, "stopped": bool(losses) and is_short}
        self._opened().end(**ended)
        self._ended.append(ended)

    def __getstate__(self) -> dict[str, Any]:
        # The search is made again from the trials that have ended.
        return vars(self) | {"_search": None}

    def get_state(self) -> dict[str, Any]:
        return self.__getstate__()

    def set_state(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(self.get_state()))

    def restore(self, checkpoint_path: str) -> None:
        self.set_state(cloudpickle.loads(Path(checkpoint_path).read_bytes()))

    def _take_domains(self, config: dict[str, Any]) -> bool:
        _, domains, grids = parse_spec_vars(config)
        if grids:
            raise ValueError(f"{_name(grids[0][0])}: use tune.choice in place of grid_search")
        if domains:
            self._config, self._domains = config, dict(domains)
            self._parameters = {_name(at): _declared(_name(at), each) for at, each in domains}
        return bool(domains)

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
            self._search = HostedSearch(self._parameters, self._seed, len(self._objectives()))
            for ended in self._ended:
                self._search.end(**ended)
            for trial in self._running.values():
                self._search.begin(trial.number, trial.point)
        return self._search

    def _point_of(self, config: Mapping[str, Any]) -> dict[str, Any]:
        """The values that a configuration gives to some of the parameters."""
        point = {} if self._domains else dict(config)
        for place, domain in self._domains.items():
            value: Any = config
            try:
                for key in place:
                    value = value[key]
            except LookupError:
                continue
            if isinstance(domain, sample.Categorical):
                value = stand_ins(domain.categories)[domain.categories.index(value)]
            point[_name(place)] = value
        return point


def _name(place: Place) -> str:
    return "/".join(map(str, place))


def _declared(name: str, domain: Any) -> dict[str, Any]:
    if isinstance(domain, sample.Categorical):
        return {"choices": stand_ins(domain.categories)}
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    if not isinstance(sampler, sample.Uniform | sample.LogUniform):
        raise ValueError(f"{name}: TemperingSearch takes choices and ranges with two bounds")
    low, high, is_whole = domain.lower, domain.upper, isinstance(domain, sample.Integer)
    if is_whole and step in (None, 1):
        high -= 1
    elif step:
        low = step * math.ceil(low / step - 1e-9)
    return {
        "low": low,
        "high": high,
        "step": step,
        "type": "int" if is_whole else "float",
        "scale": "log" if isinstance(sampler, sample.LogUniform) else "linear",
    }


def _tune_value(domain: Any, value: Any) -> Any:
    if isinstance(domain, sample.Categorical):
        return domain.categories[stand_ins(domain.categories).index(value)]
    return value
