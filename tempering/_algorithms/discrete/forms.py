"""Three forms that a sum of terms may have, in which a change costs least."""

import itertools
from typing import NamedTuple

import numpy as np

from tempering._algorithms.discrete.nodes import Integers, Unsuited
from tempering._algorithms.discrete.terms import Sum
from tempering._core.native import Floats

# Fields are summed in single precision, which must resolve all but this share of the couplings.
_RESOLUTION, _UNRESOLVED = 2.0**-21, 0.1
# Setting an assignment's fields up takes the cube of its size, for each different table.
_LARGEST_ASSIGNMENT, _MOST_TABLES = 400, 8


class Polynomial(NamedTuple):
    """A polynomial in spins of -1 and 1, listed by spin. One more spin is always 1."""

    starts: Integers
    """Spin j has the couplings from `starts[j]` up to `starts[j + 1]`, an even number of them."""
    neighbours: Integers
    couplings: Floats
    product_starts: Integers
    """The same for the terms of three or more spins, with a row of other `factors` for each."""
    factors: Integers
    coefficients: Floats


class QuadraticAssignment(NamedTuple):
    """The sum of `linear[i, p[i]]`, and of `flows[k, i, j] * distances[k, p[i], p[j]]`."""

    linear: Floats
    flows: Floats
    distances: Floats


class Tour(NamedTuple):
    """The length of a closed tour. An open one gets a last city that stands for its two ends."""

    distances: Floats
    places: Integers
    """The elements of the permutation, in the order in which the tour visits them."""


def polynomial(parts: Sum, size: int, sign: float, cancelled: float = 1e-14) -> Polynomial:
    """Couplings below the share `cancelled` of the largest weight are taken for rounding errors."""
    from scipy.sparse import coo_array

    width = max(2, *(terms.arity for terms in parts))
    pairs, products = [(np.zeros((0, 2), int), np.zeros(0))], []
    for spins, weights in _monomials(parts, size):
        if spins.shape[1] <= 2:
            pairs.append((_padded(spins, 2, size), sign * weights))
        else:
            products.append((_padded(spins, width, size), sign * weights))
    ends, weights = map(np.concatenate, zip(*pairs, strict=True))
    matrix = coo_array((weights, tuple(ends.T)), (size + 1, size + 1)).tocsr()
    matrix = (matrix + matrix.T)[:size].tocsr()
    # Terms that cancel, such as the linear ones of a cut, leave rounding errors.
    matrix.data[np.abs(matrix.data) <= cancelled * np.abs(weights).max(initial=0)] = 0
    matrix.eliminate_zeros()
    odd = np.diff(matrix.indptr) % 2 == 1
    at = matrix.indptr[1:][odd]
    return Polynomial(
        matrix.indptr + np.r_[0, odd.cumsum()],
        np.insert(matrix.indices, at, size),
        np.insert(matrix.data, at, 0.0),
        *_by_spin(products, width, size),
    )


def suits_single_precision(form: Polynomial) -> bool:
    sizes = np.abs(np.r_[form.couplings[form.couplings != 0], form.coefficients])
    if not sizes.size:
        return True
    spins = np.repeat(np.arange(form.starts.size - 1), np.diff(form.starts))
    strongest = max(np.bincount(spins, np.abs(form.couplings)).max(initial=0), sizes.max())
    unresolved = np.mean(sizes < _RESOLUTION * strongest)
    return bool(unresolved <= _UNRESOLVED and 1e-25 < strongest < 1e25)


def _monomials(parts: Sum, size: int) -> list[tuple[Integers, Floats]]:
    """The Walsh expansion of each table. A spin that a term reads twice is replaced by `size`."""
    found = []
    for terms in parts:
        expansion = terms.tables
        for axis in range(1, terms.arity + 1):
            low, high = np.moveaxis(expansion, axis, 0)
            expansion = np.stack([(high + low) / 2, (high - low) / 2], axis)
        noise = 1e-14 * np.abs(terms.tables).max(tuple(range(1, terms.arity + 1)), initial=0)
        for used in list(itertools.product((0, 1), repeat=terms.arity))[1:]:
            coefficients = np.moveaxis(expansion, 0, -1)[used]
            weights = terms.weights * (coefficients * (abs(coefficients) > noise))[terms.kinds]
            if not weights.any():
                continue
            spins = terms.variables[:, np.flatnonzero(used)]
            for one, other in itertools.combinations(range(sum(used)), 2):
                twice = np.flatnonzero(spins[:, one] == spins[:, other])
                spins[twice, one] = spins[twice, other] = size
            found.append((spins[weights != 0], weights[weights != 0]))
    return found


def _padded(spins: Integers, width: int, size: int) -> Integers:
    return np.pad(spins, ((0, 0), (0, width - spins.shape[1])), constant_values=size)


def _by_spin(
    products: list[tuple[Integers, Floats]], width: int, size: int
) -> tuple[Integers, Integers, Floats]:
    if not products:
        return np.zeros(size + 1, int), np.zeros((0, width - 1), int), np.zeros(0)
    spins, weights = map(np.concatenate, zip(*products, strict=True))
    turned = np.concatenate([np.roll(spins, -shift, axis=1) for shift in range(width)])
    order = np.argsort(turned[:, 0], kind="stable")
    starts = np.searchsorted(turned[order, 0], np.arange(size + 1))
    order = order[: starts[-1]]
    return starts, turned[order, 1:], np.tile(weights, width)[order]


def ordering_form(parts: Sum, size: int, sign: float) -> QuadraticAssignment | Tour:
    linear = np.zeros((size, size))
    flows: list[Floats] = []
    distances: list[Floats] = []
    for terms in parts:
        weights = sign * terms.weights
        if terms.arity == 1:
            np.add.at(linear, terms.variables[:, 0], weights[:, None] * terms.tables[terms.kinds])
        for kind in np.unique(terms.kinds) if terms.arity == 2 else ():
            rows, table = terms.kinds == kind, terms.tables[kind]
            flow = np.zeros((size, size))
            np.add.at(flow, tuple(terms.variables[rows].T), weights[rows])
            linear += np.outer(flow.diagonal(), table.diagonal())
            _add_layer(flows, distances, _hollow(flow), _hollow(table))
    if len(flows) == 1 and (tour := _tour(linear, flows[0], distances[0])):
        return tour
    if size > _LARGEST_ASSIGNMENT:
        raise Unsuited
    shape = (len(flows), size, size)
    return QuadraticAssignment(linear, np.reshape(flows, shape), np.reshape(distances, shape))


def _hollow(matrix: Floats) -> Floats:
    return matrix - np.diag(matrix.diagonal())


def _add_layer(flows: list[Floats], distances: list[Floats], flow: Floats, table: Floats) -> None:
    for known_flow, known in zip(flows, distances, strict=True):
        for turn in (np.asarray, np.transpose):
            if np.array_equal(known, turn(table)):
                known_flow += turn(flow)
                return
    if len(flows) == _MOST_TABLES:
        raise Unsuited
    flows.append(flow)
    distances.append(table)


def _tour(linear: Floats, flow: Floats, distances: Floats) -> Tour | None:
    """If equal flows join the elements in one ring or one chain, they make a tour."""
    size, (tails, heads) = len(flow), np.nonzero(flow)
    if size < 5 or tails.size not in (size - 1, size) or np.ptp(flow[tails, heads]):
        return None
    places = _walk(tails, heads, size, directed=not np.array_equal(distances, distances.T))
    if places is None:
        return None
    distances = distances * flow[tails[0], heads[0]]
    if tails.size == size:
        return None if linear.any() else Tour(distances, places)
    if linear[places[1:-1]].any():
        return None
    closed = np.pad(distances, (0, 1))
    closed[size, :size], closed[:size, size] = linear[places[0]], linear[places[-1]]
    return Tour(closed, places)


def _walk(tails: Integers, heads: Integers, size: int, directed: bool) -> Integers | None:
    """The elements in the order in which some links join them all, if they do."""
    onward: list[list[int]] = [[] for _ in range(size)]
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        onward[tail].append(head)
        onward[head] += [] if directed else [tail]
    degrees = np.bincount(heads if directed else np.r_[tails, heads], minlength=size)
    if degrees.max() > 2 - directed or max(map(len, onward)) > 2 - directed:
        return None
    places = {(here := int(degrees.argmin())): None}
    while unseen := [place for place in onward[here] if place not in places]:
        places[here := unseen[0]] = None
    return np.array(list(places)) if len(places) == size else None
