"""`Result.profile`: intervals from the lowest value that remains as one quantity is moved."""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from tempering._algorithms.search.evaluator import Evaluator
from tempering._core import halting
from tempering._core.analysis import Unavailable
from tempering._core.native import Floats
from tempering._objectives.fit_report.findings import named
from tempering._run.execution.local import cores
from tempering._run.results.descents import Bottom, Descents, HeldFormula, input_slopes
from tempering._run.results.doubts import BETTER_FIT
from tempering._run.results.fitted import FittedJob
from tempering._run.results.quantities import Quantity, quantities
from tempering._run.results.thresholds import criterion
from tempering._run.results.valley import Side, Station, Valley

# A value is better than the best if it is lower by this share of the rise at one standard error.
_BETTER = 1e-2
# After a better fit the profiles are made again, at most so often.
_RESTARTS = 3
# The search lists its minima loosely, so those within so many allowances are descended again.
_WORTH_POLISHING = 3.0
# Two minima have the same numbers if these agree within this share of a standard error.
_SAME = 0.05
# Below this many nominal nanoseconds for an evaluation, threads would mostly wait for each other.
_WORTH_THREADS = 5_000

_OPEN = {
    "limit": "the value stays below the threshold up to the bound, at {}",
    "undefined": "the value stays below the threshold up to {}, past which the bounds, the "
    "constraints or the model allow no point",
    "flat": "the value stays below the threshold as far as it was followed, to {}",
}


class Profiles(NamedTuple):
    intervals: dict[str, dict[str, Any]]
    threshold: float
    """The objective's value at which the intervals end."""
    warnings: list[str]


def profile(
    fitted: FittedJob, function: Any, names: str | Iterable[str] | None, level: float
) -> Profiles:
    profiler = _Profiler(fitted, function, level)
    chosen = quantities(fitted, names)
    if function is not None:
        return profiler.run(chosen)
    # Machine code never runs in the caller's thread, which would not hear Ctrl-C.
    try:
        return halting.Task(lambda: profiler.run(chosen)).result()
    finally:
        profiler.halt()


class _Profiler:
    def __init__(self, fitted: FittedJob, function: Any, level: float) -> None:
        self._fitted, self._criterion = fitted, criterion(fitted)
        self._evaluator = Evaluator(self._criterion.spec, function)
        self._space = self._evaluator.space.centred_on(fitted.inputs)
        self._sign = 1 if fitted.spec.direction == "minimize" else -1
        self._reach = fitted.reach(level)
        self._allowance = self._criterion.unit * self._reach**2
        self._spreads = self._rough_errors()
        self._local, self._all, self._is_halted = threading.local(), list[Descents](), False

    def halt(self) -> None:
        self._is_halted = True
        for descents in self._all:
            descents.problem.halted = True

    def _descents(self) -> Descents:
        if not hasattr(self._local, "descents"):
            unit = self._criterion.unit
            self._local.descents = Descents(self._evaluator, self._space, self._spreads, unit)
            self._all.append(self._local.descents)
        if self._is_halted:
            raise halting.Halted
        return self._local.descents

    def _rough_errors(self) -> Floats:
        """Standard errors of the position, which only set the first steps. A guess is small."""
        fitted, space = self._fitted, self._space
        errors, result = np.full(space.size, np.nan), fitted.result
        given = result.standard_errors or (result.posterior.sd if result.posterior else {})
        for name in given.keys() & space.slices.keys():
            errors[space.slices[name]] = np.array(given[name], float).ravel()
        slopes, widths = input_slopes(space, fitted.inputs), space.box.high - space.box.low
        sizes = np.where(fitted.inputs == 0, 1e-3 * slopes * widths, np.abs(fitted.inputs))
        with np.errstate(all="ignore"):
            spreads = np.where(errors > 0, errors, 1e-2 * sizes) / slopes
        return np.where(slopes > 0, np.minimum(spreads, widths / 10), 0.0)

    def run(self, chosen: list[Quantity]) -> Profiles:
        fitted, negligible = self._fitted, _BETTER * self._criterion.unit
        best = self._descents().lowest(self._position(fitted.best.parameters))
        if best.value == math.inf:
            raise Unavailable("the objective no longer has a value at the best point")
        reported = best.value if self._criterion.is_reweighted else self._sign * fitted.best.value
        if best.value > reported + negligible:
            raise Unavailable(
                f"the objective now gives {self._sign * best.value:.9g} at the best point, where "
                f"the job found {fitted.best.value:.9g}. Its code or its data have changed"
            )
        rivals = self._rivals(best)
        for attempt in range(_RESTARTS + 1):
            self._allowance = self._allowance_at(best.value)
            sides = self._all_sides(chosen, best, rivals)
            stations = (each for side, _ in sides for each in side.stations)
            lowest = min(stations, key=lambda station: station.value, default=best)
            if lowest.value > best.value - negligible or attempt == _RESTARTS:
                break
            rivals, best = [*rivals, best], self._descents().lowest(lowest.position)
        warnings = self._general_warnings(min(best, lowest, key=lambda b: b.value), reported)
        intervals = {
            each.label: self._interval(each, sides[2 * at : 2 * at + 2], warnings)
            for at, each in enumerate(chosen)
        }
        return Profiles(intervals, self._sign * (best.value + self._allowance), warnings)

    def _position(self, parameters: dict[str, Any]) -> Floats:
        """An inactive parameter is at its lowest."""
        position = self._evaluator.space.position(parameters)
        return self._space.wrapped(np.where(np.isnan(position), self._space.box.low, position))

    def _allowance_at(self, lowest: float) -> float:
        """The noise of least squares is measured at the lowest point, which may be a new one."""
        fitted = self._fitted
        if fitted.freedom < math.inf and fitted.spec.objective.loss == "squares" and lowest > 0:
            return lowest / fitted.freedom * self._reach**2
        return self._allowance

    def _rivals(self, best: Bottom) -> list[Bottom]:
        """The other low minima, but not the best itself with its terms in another order."""
        fitted, found = self._fitted, []
        ceiling = self._sign * fitted.best.value + _WORTH_POLISHING * self._allowance
        for minimum in fitted.result.minima[1:] if fitted.best is fitted.result.best else ():
            if self._sign * minimum.value < ceiling:
                rival = self._descents().lowest(self._position(minimum.parameters))
                if not self._is_reordered(rival, best):
                    found.append(rival)
        return found

    def _is_reordered(self, rival: Bottom, best: Bottom) -> bool:
        if not abs(rival.value - best.value) < _BETTER * self._criterion.unit:
            return False
        ours, theirs = self._space.inputs(best.position), self._space.inputs(rival.position)
        tolerances = _SAME * self._spreads * input_slopes(self._space, ours)
        order = np.argsort(ours)
        return bool((np.abs(ours[order] - np.sort(theirs)) <= tolerances[order]).all())

    def _all_sides(
        self, chosen: list[Quantity], best: Bottom, rivals: list[Bottom]
    ) -> list[tuple[Side, bool]]:
        inside = [rival for rival in rivals if rival.value < best.value + self._allowance]
        tasks = [(each, direction) for each in chosen for direction in (-1, 1)]

        def side(task: tuple[Quantity, int]) -> tuple[Side, bool]:
            with np.errstate(all="ignore"):
                return self._side(*task, best, inside)

        is_costly = self._descents().problem.cost > _WORTH_THREADS
        if self._evaluator.function is not None or not is_costly:
            return list(map(side, tasks))
        with ThreadPoolExecutor(cores(), "tempering") as pool:
            return list(pool.map(side, tasks))

    def _side(
        self, quantity: Quantity, direction: int, best: Bottom, rivals: list[Bottom]
    ) -> tuple[Side, bool]:
        """One side of a profile, and whether it ends in the valley of a rival."""
        descents, box, j = self._descents(), self._space.box, quantity.place
        place_of: Callable[[Floats], float]
        if native := quantity.formulas:
            limit = direction * math.inf
            error = self._error_of(descents.rows(native, best.position)[1][j], best)

            def place_of(position: Floats) -> float:
                return float(descents.rows(native, position)[0][j])

            def solve(place: float, start: Floats) -> Bottom:
                return descents.lowest(start, HeldFormula(native, j, place))
        else:
            limit, error = (box.high if direction > 0 else box.low)[j], self._spreads[j]

            def place_of(position: Floats) -> float:
                return float(position[j])

            def solve(place: float, start: Floats) -> Bottom:
                start = start.copy()
                start[j] = place
                return descents.lowest(start, j)

        centre = Station(place_of(best.position), *best)
        if not math.isfinite(centre.place):
            return Side([], "undefined", math.nan), False
        step = self._reach / 4 * (error or 1e-3 * abs(centre.place) or 1e-3)
        valley = Valley(solve, best.value, self._allowance, direction, float(limit), float(step))
        restarts = [best.position, *(rival.position for rival in rivals)]
        side, is_rivals = valley.follow(centre, restarts), False
        for start in sorted(
            (Station(place_of(rival.position), *rival) for rival in rivals),
            key=lambda station: -direction * station.place,
        )[:1]:
            if direction * (start.place - side.end) > 0:
                further = valley.follow(start, restarts)
                way = valley._replace(direction=-direction, limit=side.end).follow(start, restarts)
                stations = [*side.stations, *way.stations[1:], *further.stations]
                side, is_rivals = further._replace(stations=stations), True
        return side, is_rivals

    def _error_of(self, slopes: Floats, best: Bottom) -> float:
        """A rough standard error of a formula, from its slopes by the position."""
        if (root := self._fitted.covariance_root) is None:
            return float(np.linalg.norm(slopes * self._spreads))
        by_position = input_slopes(self._space, self._space.inputs(best.position))
        return float(np.linalg.norm(root @ (slopes / np.where(by_position, by_position, 1.0))))

    def _interval(
        self, quantity: Quantity, sides: list[tuple[Side, bool]], warnings: list[str]
    ) -> dict[str, Any]:
        stations = {each.place: each.value for side, _ in sides for each in side.stations}
        places = np.array([*sorted(stations), *(side.end for side, _ in sides)])
        values = self._sign * np.array([stations[place] for place in sorted(stations)])
        if quantity.formulas is None:
            positions = np.tile(self._space.box.low, (places.size, 1))
            positions[:, quantity.place] = places
            places = self._space.inputs(positions)[:, quantity.place]
        interval: dict[str, Any] = {}
        for key, word, end, (side, is_rivals) in zip(
            ("low", "high"), ("below", "above"), places[-2:], sides, strict=True
        ):
            interval[key] = float(end) if side.ending == "crossed" else None
            if side.ending != "crossed":
                cause = _OPEN[side.ending].format(f"{end:.6g}")
                warnings.append(f"The interval of {quantity.label} is open {word}: {cause}.")
            if is_rivals:
                warnings.append(
                    f"The interval of {quantity.label} reaches another minimum {word} the best. "
                    f"Some values between the two fit worse than the threshold."
                )
        return interval | {"points": places[:-2], "values": values}

    def _general_warnings(self, lowest: Bottom | Station, reported: float) -> list[str]:
        fitted, warnings = self._fitted, []
        if lowest.value < reported - _BETTER * self._criterion.unit:
            parameters = fitted.space.parameters(
                fitted.space.wrapped(self._space.inputs(lowest.position))
            )
            warnings.append(
                f"{BETTER_FIT}, with the value {self._sign * lowest.value:.9g} in place of "
                f"{self._sign * reported:.9g}, at {parameters!s:.600}. The intervals belong to "
                f"that fit. Search for longer, or give that point as the `start`."
            )
        box = fitted.space.box
        if names := named(fitted.space, (box.step > 0) & (box.low < box.high)):
            warnings.append(
                f"The profiles do not vary {names}, so the intervals may be too narrow."
            )
        return warnings
