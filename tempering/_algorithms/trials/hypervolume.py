"""How much a candidate is expected to add to the volume that a front dominates.

See Emmerich, Giannakoglou and Naujoks, "Single- and Multiobjective Evolutionary Optimization
Assisted by Gaussian Random Field Metamodels". With one objective it is the expected improvement.
"""

import functools

import numpy as np

from tempering._algorithms.trials.gaussian_process import expected_shortfall
from tempering._core.native import Floats

# The most edges along each axis but the last, by the number of objectives. The sum is exact for a
# front with no more members than that. More edges cost time with every candidate.
EDGES = {2: 48, 3: 12, 4: 6}


class FreeVolume:
    """The region below `reference` that the front does not dominate, as columns on a grid."""

    def __init__(self, front: Floats, reference: Floats) -> None:
        front = front[(front < reference).all(axis=1)]
        most = EDGES.get(len(reference), 0)
        self._edges = [
            np.r_[_some(np.unique(front[:, j]), most), reference[j]]
            for j in range(len(reference) - 1)
        ]
        middles = [np.r_[-np.inf, (edges[1:] + edges[:-1]) / 2] for edges in self._edges]
        centres = np.reshape(
            np.meshgrid(*middles, indexing="ij"), (len(middles), -1 if middles else 1)
        ).T
        covers = (front[:, :-1] <= centres[:, None]).all(axis=2)
        tops = np.where(covers, front[:, -1], np.inf).min(axis=1, initial=reference[-1])
        self._tops, self._top_of_column = np.unique(tops, return_inverse=True)

    def expected_gain(self, means: list[Floats], deviations: list[Floats]) -> Floats:
        """Each list has the candidates' forecasts for one objective after another."""
        shortfalls = [
            expected_shortfall(mean[:, None], deviation[:, None], edges)
            for mean, deviation, edges in zip(
                means, deviations, [*self._edges, self._tops], strict=True
            )
        ]
        widths = [np.diff(each, prepend=0.0) for each in shortfalls[:-1]]
        bases = functools.reduce(_all_products, widths, np.ones((len(means[0]), 1)))
        return (bases * shortfalls[-1][:, self._top_of_column]).sum(axis=1)


def _some(edges: Floats, most: int) -> Floats:
    return edges[np.linspace(0, len(edges) - 1, min(most, len(edges))).round().astype(int)]


def _all_products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None]).reshape(len(left), left.shape[1] * right.shape[1])
