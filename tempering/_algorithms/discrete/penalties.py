"""Recognizing a polynomial whose small terms are hidden behind large ones.

A QUBO states its constraints as penalties, which any single flip of a feasible point incurs. At a
temperature that can pay them the costs are invisible, and at one that sees the costs nothing moves.
The way between two feasible points is a *repair*: one flip, and then the flips that it made cheap.
This module tries some repairs at a local minimum. If many of them cancel their first flip far more
exactly than chance would, the polynomial has penalties, and what is left is the size of its costs.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tempering._algorithms.discrete.forms import Polynomial
from tempering._core.native import Floats

# A repair has at most this many flips, which is enough to carry through a slack variable's bits.
LONGEST_REPAIR = 12
# A flip belongs to a repair if that has lowered its price by this share of what is still to pay.
LEAST_RELIEF = 0.02
# So many repairs are tried, and a descent has at most so many sweeps. More cost every job time.
_PROBES, _DESCENT_SWEEPS = 120, 30
# What a repair leaves of its first flip is small below each of these shares of it. Beside each is
# how many different small remainders it takes to rule out chance.
_SMALL = {3e-2: 12, 3e-3: 5, 3e-4: 3, 1e-5: 1}
# Where costs have few different values, it is enough that this share of all remainders is small.
_MANY = 0.4
# Under penalties of a few times the costs, nearly all repairs leave less than a mild share. In spin
# glasses up to four in five do, and there repairs would only take time from single flips.
_MILD, _NEARLY_ALL = 0.3, 0.85
# A remainder below this share is mere rounding.
_ROUNDING = 2e-15


class Penalized(NamedTuple):
    polynomial: Polynomial
    cost_scale: float
    """The size of the differences between neighbouring points that pay the same penalties."""

    @property
    def rounding(self) -> float:
        """The error to expect in a value, which is a sum of terms as large as the penalties."""
        return float(np.finfo(float).eps * np.abs(self.polynomial.couplings).sum())


class Landscape:
    """One point of a polynomial's terms of up to two spins, and the price of each flip there."""

    def __init__(self, form: Polynomial) -> None:
        from scipy.sparse import csr_array

        size = form.starts.size - 1
        parts = form.couplings, form.neighbours, form.starts
        self._matrix = csr_array(parts, (size, size + 1), copy=True)
        self._matrix.sum_duplicates()
        self.move_to(np.ones(size))

    def move_to(self, signs: Floats) -> None:
        self.signs = np.r_[signs, 1.0]
        self._fields = np.r_[self._matrix @ self.signs, 0.0]

    def rises(self, spins: np.ndarray | slice | int = slice(-1)) -> Floats:
        return -2 * self.signs[spins] * self._fields[spins]

    def descend(self) -> None:
        for _ in range(_DESCENT_SWEEPS):
            for spin in np.flatnonzero(self.rises() < 0).tolist():
                if self.rises(spin) < 0:
                    self._flip(spin, self.signs, self._fields)

    def repair(self, first: int) -> Iterator[tuple[list[int], float]]:
        """The flips so far and the change of value, after each flip of the greedy repair."""
        signs, fields, flips, change = self.signs.copy(), self._fields.copy(), [first], 0.0
        near = np.zeros(0, int)
        for _ in range(LONGEST_REPAIR):
            change -= 2 * signs[flips[-1]] * fields[flips[-1]]
            near = np.concatenate([near, self._flip(flips[-1], signs, fields)])
            yield flips.copy(), change
            near = near[(signs[near] == self.signs[near]) & (near < signs.size - 1)]
            rises = -2 * signs[near] * fields[near]
            rises[self.rises(near) - rises <= LEAST_RELIEF * abs(change)] = np.inf
            if not np.isfinite(rises).any():
                return
            flips.append(int(near[rises.argmin()]))

    def _flip(self, spin: int, signs: Floats, fields: Floats) -> np.ndarray:
        row = slice(*self._matrix.indptr[spin : spin + 2])
        neighbours: np.ndarray = self._matrix.indices[row]
        signs[spin] *= -1
        fields[neighbours] += 2 * signs[spin] * self._matrix.data[row]
        return neighbours


def penalized(form: Polynomial) -> Penalized | None:
    sizes = np.abs(form.couplings[form.couplings != 0])
    if not sizes.size or not 1e-25 < sizes.max() < 1e25 or _is_coarse(sizes):
        return None
    random, count = np.random.default_rng(0), form.starts.size - 1
    landscape, remainders, rounds = Landscape(form), [], -(-_PROBES // count)
    # A small problem has too few flips to judge by at one minimum.
    for _ in range(rounds):
        landscape.move_to(random.choice([-1.0, 1.0], count))
        landscape.descend()
        for spin in random.permutation(count)[:_PROBES].tolist():
            remainders += _remainder(landscape, spin)
    left, first = np.reshape(remainders, (-1, 2)).T
    for share, least in _SMALL.items():
        small, larger = left < share * first, left < 10 * share * first
        # By chance there would be nine times as many in the next decade.
        if small.sum() <= (larger & ~small).sum():
            continue
        if np.unique(left[small].astype(np.float32)).size >= least or small.mean() >= _MANY:
            return Penalized(form, float(np.quantile(left[small], 0.25)))
    if np.sum(left < _MILD * first) >= _NEARLY_ALL * rounds * min(count, _PROBES):
        return Penalized(form, float(np.quantile(left, 0.25)))
    return None


def _is_coarse(sizes: Floats) -> bool:
    """Whether all couplings are small multiples of one, as a cut's are, so that nothing is fine."""
    multiples = sizes / sizes.min()
    return bool(multiples.max() < 10 and (multiples == np.rint(multiples)).all())


def _remainder(landscape: Landscape, spin: int) -> list[tuple[float, float]]:
    """The least that a repair leaves of its first flip's rise, with that rise, if it leaves any."""
    first, changes = float(landscape.rises(spin)), [np.inf]
    for _, change in itertools.islice(landscape.repair(spin), 1, None):
        changes.append(abs(change))
        if changes[-1] < min(_SMALL) * first:
            break
    return [(min(changes), first)] if _ROUNDING * first < min(changes) < first else []
