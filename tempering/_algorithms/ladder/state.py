"""The state of a ladder of replicas, which every algorithm on a ladder keeps."""

import math

import numpy as np

from tempering._algorithms.ladder.exchange import SwapStatistics
from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.rounds.orders import UNLIMITED, Place, Replica
from tempering._algorithms.rounds.progress import Progress
from tempering._spec import Spec
from tempering._spec.space import Space


class LadderState:
    """Values here are to be minimized: `sign` turns them into the user's, and back."""

    def __init__(self, spec: Spec, ladder: list[RungConfig], observed: float | None) -> None:
        assert spec.seed is not None
        self.spec, self.seed, self.space = spec, spec.seed, Space(spec.parameters)
        self.ladder, self.width = ladder, len(ladder)
        self.sign = 1.0 if spec.direction == "minimize" else -1.0
        self.target = -math.inf if spec.stop.target is None else self.sign * spec.stop.target
        self.observed = observed
        """For a fit, the size of its data, by which `Progress` tells a gain from rounding."""
        self.progress = Progress()
        self.replicas = [self._new_replica(rung) for rung in range(self.width)]
        self.random = np.random.default_rng([spec.seed, 0])
        self.swaps = SwapStatistics.none(self.width)

    @property
    def steps(self) -> int:
        """The steps of the rung that has taken fewest."""
        return min(replica.steps for replica in self.replicas)

    @property
    def evaluations_left(self) -> int:
        return (self.spec.stop.evaluations or UNLIMITED) - self.progress.evaluations

    def batch_key(self, number: int) -> int:
        """The key of a batch of rows that all rungs share."""
        return hash((self.seed, number)) % 2**52

    def _new_replica(self, rung: int) -> Replica:
        config = self.ladder[rung]
        start = self.space.position(config.start)
        # The hotter half of the default ladder ignores `start`, in case it misleads.
        if self.spec.method.rungs or 2 * rung < self.width:
            start = np.where(np.isnan(start), self.space.start(), start)
        stream = np.random.SeedSequence([self.seed, 1, rung]).generate_state(4, np.uint64)
        return Replica(Place(start), stream.astype(np.uint64), config.temperature)
