"""The ladder's statistics, in memory that does not grow with the run."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._native import Floats
from tempering._replica import Fields, Order, PathWanted, Report
from tempering._result import Autocorrelation, Curvature, Diagnostics, ExchangeRate, RungStatus
from tempering._sketch import Sketch

if TYPE_CHECKING:
    from tempering._search import Search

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
class Ledger:
    """What the diagnostics keep beside the sketch and the traffic between rungs."""

    accepted: list[int | None]
    trails: list[Fields] = field(default_factory=list)
    waiting: list[Floats] = field(default_factory=list)
    """Pieces of the path that are not yet in the sketch."""
    filled: int = 0
    """The positions of the present block, waiting or sketched."""
    stride: int = 1
    next_step: int = 0
    """Of the watched rung: the step before which its position is wanted next."""
    rests_until: float = 0.0
    coarser: dict[str, Any] | None = None
    """The autocorrelation before the stride last grew, to show until there is a better one."""


class Watch:
    """Follows a search. The autocorrelation is that of its coldest rung with a temperature."""

    def __init__(self, search: "Search", calls_python: bool, has_paths: bool) -> None:
        # The default ladder rests first, or a job of milliseconds would notice the sketch.
        self.ledger = Ledger(
            [None] * search.width, rests_until=_REST * (not search.spec.method.rungs)
        )
        warm = (
            rung
            for rung, setting in enumerate(search.ladder)
            if setting.temperature != 0 or not math.isnan(setting.acceptance)
        )
        self.rung = next(warm, 0) if has_paths else -1
        self._calls_python, self._size = calls_python, search.space.size
        self.sketch = Sketch(self._size, search.spec.method.sketch, seed=search.spec.seed or 0)

    def path_wanted(self, search: "Search") -> PathWanted | None:
        """The rest of the sketch's block, or a new block once the watch has rested."""
        ledger, sketch = self.ledger, self.sketch
        filled = ledger.filled
        if not filled and self._effort(search) < ledger.rests_until:
            return None
        first = ledger.next_step - search.replicas[self.rung].steps if filled else 0
        count = min(sketch.block - filled, _MOST_ON_PATH // self._size)
        return PathWanted(max(first, 0), ledger.stride, count, count < sketch.block - filled)

    def note(self, search: "Search", orders: list[Order], reports: list[Report]) -> None:
        ledger = self.ledger
        for rung, report in enumerate(reports):
            if report.accepted is not None:
                ledger.accepted[rung] = (ledger.accepted[rung] or 0) + report.accepted
            if report.trail is not None:
                ledger.trails.append(report.trail)
        if len(ledger.trails) > _MOST_TRAILS:
            ledger.trails = [_lowest(ledger.trails)]
        wanted, path = orders[self.rung].path, reports[self.rung].path
        if wanted and path is not None:
            began = orders[self.rung].replica.steps + wanted.first
            ledger.next_step = began + len(path) * wanted.stride
            ledger.filled = (ledger.filled + len(path)) % self.sketch.block
            ledger.waiting.append(path)
            if not ledger.filled or ledger.filled * self._size > _MOST_WAITING:
                self.sketch.add(np.concatenate(ledger.waiting))
                ledger.waiting = []
            if not ledger.filled:
                self._end_block(search)

    def diagnostics(self, search: "Search") -> Diagnostics:
        traffic, best = search.traffic, search.tally.best
        autocorrelation = self._autocorrelation() or self.ledger.coarser
        return Diagnostics(
            rounds=search.rounds,
            rungs=[self._status(search, rung) for rung in range(search.width)],
            exchanges=[
                ExchangeRate(colder=pair, warmer=pair + 1, attempts=n, rate=done / n if n else None)
                for pair, (n, done) in enumerate(zip(traffic.attempts, traffic.trades, strict=True))
            ],
            round_trips=traffic.round_trips,
            curvature=curvature(self.ledger.trails, best.position, best.value) if best else None,
            autocorrelation=Autocorrelation(**autocorrelation) if autocorrelation else None,
        )

    def _effort(self, search: "Search") -> float:
        work = search.evaluations * _CALL_WORK if self._calls_python else search.tally.work
        return work + search.rounds * _ROUND_WORK

    def _end_block(self, search: "Search") -> None:
        ledger, sketch = self.ledger, self.sketch
        ledger.rests_until = self._effort(search) + _REST + _REST_PER_COORDINATE * self._size
        blocks, longer = sketch.samples // sketch.block, _THINNING * ledger.stride
        if blocks & (blocks - 1) or longer * sketch.block > search.replicas[self.rung].steps:
            return
        found = self._autocorrelation()
        if found and found["time"] > _TOO_SLOW * sketch.block * ledger.stride:
            ledger.coarser, ledger.stride, ledger.rests_until = found, longer, 0.0
            self.sketch = Sketch(self._size, sketch.kind, seed=sketch.seed)

    def _autocorrelation(self) -> dict[str, Any] | None:
        sketch, stride = self.sketch, self.ledger.stride
        if self.ledger.waiting and sketch.samples < sketch.block:
            # Being asked must not change what is kept, or the bits would depend on who asked.
            sketch = Sketch(self._size, sketch.kind, seed=sketch.seed)
            sketch.load(self.sketch.plain())
            sketch.add(np.concatenate(self.ledger.waiting))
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

    def _status(self, search: "Search", rung: int) -> RungStatus:
        replica, accepted, space = search.replicas[rung], self.ledger.accepted[rung], search.space
        place, placed = replica.place, replica.place.value < math.inf
        shown = placed and space.size <= _MOST_SHOWN
        return RungStatus(
            moves=list(search.ladder[rung].moves),
            temperature=replica.temperature if replica.temperature < math.inf else None,
            acceptance=accepted / replica.steps if accepted is not None and replica.steps else None,
            steps=replica.steps,
            value=search.sign * place.value if placed else None,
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
