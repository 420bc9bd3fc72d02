"""The ladder's statistics, in memory that does not grow with the run."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tempering._algorithms.ladder.sketch import Sketch
from tempering._algorithms.ladder.state import LadderState
from tempering._algorithms.ladder.summary import ladder_diagnostics
from tempering._algorithms.rounds.orders import Fields, MoveOrder, MoveReport, PathWanted
from tempering._core.native import Floats
from tempering._core.result import Autocorrelation, Curvature, Diagnostics, RungStatus

# Positions are shown for a job with at most this many coordinates.
_MOST_SHOWN = 8
# Between two blocks of the path lies this much work, and more for each coordinate, which keeps the
# sketch to a hundredth of the job. A round counts as some work, and a Python call as no more.
_REST, _REST_PER_COORDINATE, _ROUND_WORK, _CALL_WORK = 3e7, 1e5, 5e4, 3e3
# The most numbers of a path that one report carries, and that wait to be sketched together.
_MOST_ON_PATH, _MOST_WAITING = 2_000_000, 4096
# A path whose autocorrelation time is over this share of a block is read so many times more thinly.
_TOO_SLOW, _THINNING = 1 / 20, 4
# The curvature comes from this many of the lowest points, or fewer if they hold many numbers.
_LOWEST, _MOST_ON_TRAIL = 24, 10_000
_MOST_TRAILS = 12
# How far a point may stray from the best's parabola, as a share of its height, and still count.
_PARABOLIC = 0.2


@dataclass
class DiagnosticsState:
    """What the diagnostics keep beside the sketch and the statistics of swaps."""

    accepted: list[int | None]
    trails: list[Fields] = field(default_factory=list)
    waiting: list[Floats] = field(default_factory=list)
    """Pieces of the path that are not yet in the sketch."""
    filled: int = 0
    """The positions of the present block, waiting or sketched."""
    stride: int = 1
    next_step: int = 0
    """The step of the followed rung before which its position is wanted next."""
    rests_until: float = 0.0
    coarser: dict[str, Any] | None = None
    """The autocorrelation before the stride last grew, to show until there is a better one."""


class DiagnosticsCollector:
    """Follows a search. The autocorrelation is that of its coldest rung with a temperature."""

    def __init__(self, state: LadderState, calls_python: bool, has_paths: bool) -> None:
        # The default ladder rests first, or a job of milliseconds would notice the sketch.
        self.kept = DiagnosticsState(
            [None] * state.width, rests_until=_REST * (not state.spec.method.rungs)
        )
        warm = (
            rung
            for rung, config in enumerate(state.ladder)
            if config.temperature != 0 or not math.isnan(config.acceptance)
        )
        self.rung = next(warm, 0) if has_paths else -1
        self._calls_python, self._size = calls_python, state.space.size
        self.sketch = Sketch(self._size, state.spec.method.sketch, seed=state.spec.seed or 0)

    def path_wanted(self, state: LadderState) -> PathWanted | None:
        """The rest of the sketch's block, or a new block once enough work has passed."""
        kept, sketch = self.kept, self.sketch
        filled = kept.filled
        if not filled and self._effort(state) < kept.rests_until:
            return None
        first = kept.next_step - state.replicas[self.rung].steps if filled else 0
        return self._wanted(first, kept.stride, sketch.block - filled)

    def rest_of_block(self, order: MoveOrder, report: MoveReport) -> PathWanted | None:
        """What `path_wanted` will give after this report, if that leaves a block unfinished."""
        if not (wanted := order.path):
            return None
        got = 0 if report.path is None else len(report.path)
        left, steps = wanted.count + wanted.beyond - got, report.replica.steps - order.replica.steps
        first = wanted.first + got * wanted.stride - steps
        return self._wanted(first, wanted.stride, left) if 0 < left < self.sketch.block else None

    def _wanted(self, first: int, stride: int, left: int) -> PathWanted:
        count = min(left, _MOST_ON_PATH // self._size)
        return PathWanted(max(first, 0), stride, count, left - count)

    def note(self, state: LadderState, orders: list[MoveOrder], reports: list[MoveReport]) -> None:
        kept = self.kept
        for rung, report in enumerate(reports):
            if report.accepted is not None:
                kept.accepted[rung] = (kept.accepted[rung] or 0) + report.accepted
            if report.trail is not None:
                kept.trails.append(report.trail)
        if len(kept.trails) > _MOST_TRAILS:
            kept.trails = [_lowest(kept.trails)]
        wanted, path = orders[self.rung].path, reports[self.rung].path
        if wanted and path is not None:
            began = orders[self.rung].replica.steps + wanted.first
            kept.next_step = began + len(path) * wanted.stride
            kept.filled = (kept.filled + len(path)) % self.sketch.block
            kept.waiting.append(path)
            if not kept.filled or kept.filled * self._size > _MOST_WAITING:
                self.sketch.add(np.concatenate(kept.waiting))
                kept.waiting = []
            if not kept.filled:
                self._end_block(state)

    def diagnostics(self, state: LadderState) -> Diagnostics:
        swaps, best = state.swaps, state.progress.best
        autocorrelation = self._autocorrelation() or self.kept.coarser
        rungs = [self._status(state, rung) for rung in range(state.width)]
        counts = swaps.attempts, swaps.trades, swaps.round_trips
        found = ladder_diagnostics(state.progress.rounds, rungs, *counts)
        found.curvature = curvature(self.kept.trails, best.position, best.value) if best else None
        found.autocorrelation = Autocorrelation(**autocorrelation) if autocorrelation else None
        return found

    def _effort(self, state: LadderState) -> float:
        work = (
            state.progress.evaluations * _CALL_WORK if self._calls_python else state.progress.work
        )
        return work + state.progress.rounds * _ROUND_WORK

    def _end_block(self, state: LadderState) -> None:
        kept, sketch = self.kept, self.sketch
        kept.rests_until = self._effort(state) + _REST + _REST_PER_COORDINATE * self._size
        blocks, longer = sketch.samples // sketch.block, _THINNING * kept.stride
        if blocks & (blocks - 1) or longer * sketch.block > state.replicas[self.rung].steps:
            return
        found = self._autocorrelation()
        if found and found["time"] > _TOO_SLOW * sketch.block * kept.stride:
            kept.coarser, kept.stride, kept.rests_until = found, longer, 0.0
            self.sketch = Sketch(self._size, sketch.kind, seed=sketch.seed)

    def _autocorrelation(self) -> dict[str, Any] | None:
        sketch, stride = self.sketch, self.kept.stride
        if self.kept.waiting and sketch.samples < sketch.block:
            # Being asked must not change what is kept, or the bits would depend on who asked.
            sketch = Sketch(self._size, sketch.kind, seed=sketch.seed)
            sketch.load(self.sketch.plain())
            sketch.add(np.concatenate(self.kept.waiting))
        summary = sketch.summary()
        return summary and {
            "rung": self.rung,
            "sketch": summary["kind"],
            "time": summary["time"] * stride,
            "resolved": summary["resolved"],
            "lags": list(range(0, len(summary["autocorrelation"]) * stride, stride)),
            "values": summary["autocorrelation"],
            "frequencies": [frequency / stride for frequency in summary["frequencies"]],
            "spectrum": summary["power"],
        }

    def _status(self, state: LadderState, rung: int) -> RungStatus:
        replica, accepted, space = state.replicas[rung], self.kept.accepted[rung], state.space
        place, placed = replica.place, replica.place.value < math.inf
        shown = placed and space.size <= _MOST_SHOWN
        return RungStatus(
            moves=list(state.ladder[rung].moves),
            temperature=replica.temperature if replica.temperature < math.inf else None,
            acceptance=accepted / replica.steps if accepted is not None and replica.steps else None,
            steps=replica.steps,
            value=state.sign * place.value if placed else None,
            position=space.parameters(space.inputs(place.position)) if shown else None,
        )


def _lowest(trails: list[Fields]) -> Fields:
    joined = {name: np.concatenate([trail[name] for trail in trails]) for name in trails[0]}
    room = min(max(_MOST_ON_TRAIL // joined["positions"].shape[1], 3), _LOWEST)
    kept = np.argsort(joined["values"], kind="stable")[:room]
    return {name: rows[kept] for name, rows in joined.items()}


def curvature(trails: list[Fields], bottom: Floats, least: float) -> Curvature | None:
    """The estimates of Engquist, Ren and Yang, from the low points that lie in the best's bowl.

    The largest is max |grad F(a) - grad F(b)| / |a - b|. The smallest is 8 (g - best) / diameter^2,
    at the level g of each point, whose distance from the best is taken as half the diameter.
    """
    if not trails:
        return None
    trail = _lowest(trails)
    with np.errstate(all="ignore"):
        offsets, heights = trail["positions"] - bottom, trail["values"] - least
        climbs = np.einsum("ij,ij->i", offsets, trail["gradients"])
        kept = np.abs(climbs / 2 - heights) < _PARABOLIC * heights
        if kept.sum() < 2:
            return None
        offsets, gradients = offsets[kept], trail["gradients"][kept]
        smallest = np.min(2 * heights[kept] / np.square(offsets).sum(axis=1))
        apart, turned = (np.square(a[:, None] - a).sum(axis=2) for a in (offsets, gradients))
        largest = np.sqrt(np.max(turned / apart, initial=0.0, where=apart > 0))
    if not 0 < smallest < math.inf or not largest < math.inf:
        return None
    return Curvature(smallest=smallest, largest=max(largest, smallest))
