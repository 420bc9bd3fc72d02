"""The lowest distinct samples of a binary quadratic model, given some low ones.

Samples are rows of 0 and 1 here, whatever the model's own two values are.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from tempering._algorithms.discrete.forms import Polynomial
from tempering._algorithms.discrete.penalties import Landscape, penalized

# All samples of a model with fewer variables than this are listed.
LISTED_BITS = 20
# So many more samples than are wanted have their neighbours looked at. More cross higher barriers.
SPARE_VISITS = 300
# Under penalties, the neighbours that matter are repairs. So many are tried for each wanted sample,
# and at most so many in all, which takes a few seconds.
REPAIRS_EACH, MOST_REPAIRS = 1000, 30_000


def as_samples(bqm: Any, bits: Any) -> tuple[np.ndarray, list[Any]]:
    return np.where(bits, np.int8(1), np.int8(min(bqm.vartype.value))), list(bqm.variables)


def lowest_samples(bqm: Any, found: Sequence[np.ndarray], count: int) -> np.ndarray:
    """Up to `count` samples, the lowest first. `found` has those that a search has met."""
    if (size := bqm.num_variables) < LISTED_BITS:
        bits = np.indices([2] * size, np.bool_).reshape(size, -1).T
    else:
        bits = _Neighbourhood(bqm, count).lowest(np.array(found, np.bool_))
    return bits[np.argsort(bqm.energies(as_samples(bqm, bits)), kind="stable")[:count]]


class _Neighbourhood:
    """A best-first search, which looks at the neighbours of the lowest sample that is left."""

    def __init__(self, bqm: Any, count: int) -> None:
        self._bqm, self._count, form = bqm, count, _polynomial(bqm)
        self._landscape = Landscape(form)
        self._repairs = min(REPAIRS_EACH * count, MOST_REPAIRS) if penalized(form) else 0
        self._energies: dict[bytes, float] = {}
        self._waiting: list[tuple[float, bytes]] = []

    def lowest(self, found: np.ndarray) -> np.ndarray:
        # With no linear biases, a sample's mirror image is as low as it is.
        starts = np.array([found[0], *map(self._descended, [*found, *~found[:1]])])
        energies = self._bqm.energies(as_samples(self._bqm, starts))
        for bits, energy in zip(starts, energies, strict=True):
            self._add(bits, energy)
        for _ in range(self._count + SPARE_VISITS):
            if not self._waiting:
                break
            energy, key = heapq.heappop(self._waiting)
            for flips, rise in self._steps(bits := self._unpacked(key)):
                neighbour = bits.copy()
                neighbour[flips] ^= True
                self._add(neighbour, energy + rise)
        # These energies were added up step by step, so some spare ones go on to be valued afresh.
        keys = heapq.nsmallest(2 * self._count, self._energies, self._energies.__getitem__)
        return np.array([self._unpacked(key) for key in keys])

    def _steps(self, bits: np.ndarray) -> Iterator[tuple[list[int], float]]:
        self._landscape.move_to(2.0 * bits - 1)
        rises = self._landscape.rises()
        for spin in np.argsort(rises, kind="stable")[: self._count + 1].tolist():
            yield [spin], rises[spin]
        for spin in range(min(bits.size, self._repairs)):
            self._repairs -= 1
            yield min(self._landscape.repair(spin), key=lambda step: step[1])

    def _descended(self, bits: np.ndarray) -> np.ndarray:
        self._landscape.move_to(2.0 * bits - 1)
        self._landscape.descend()
        return self._landscape.signs[:-1] > 0

    def _add(self, bits: np.ndarray, energy: float) -> None:
        if (key := np.packbits(bits).tobytes()) not in self._energies:
            self._energies[key] = energy
            heapq.heappush(self._waiting, (energy, key))

    def _unpacked(self, key: bytes) -> np.ndarray:
        return np.unpackbits(np.frombuffer(key, np.uint8), count=self._bqm.num_variables) > 0


def _polynomial(bqm: Any) -> Polynomial:
    size, spins = bqm.num_variables, bqm.change_vartype("SPIN", inplace=False)
    linear, (i, j, biases), _ = spins.to_numpy_vectors(list(bqm.variables))
    places = np.r_[i, j, np.arange(size)], np.r_[j, i, np.full(size, size)]
    weights = np.r_[biases, biases, linear].astype(float)
    matrix = coo_array((weights, places), (size, size + 1)).tocsr()
    no_products = np.zeros(size + 1, int), np.zeros((0, 1), int), np.zeros(0)
    return Polynomial(matrix.indptr, matrix.indices, matrix.data, *no_products)
