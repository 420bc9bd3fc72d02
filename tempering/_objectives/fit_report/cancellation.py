"""Fits whose terms are far larger than their sum, such as a polynomial in Unix time."""

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.kinds import offers
from tempering._objectives.kinds.formulas import free_names
from tempering._spec import Spec

# A column should be centred if its mean is this many standard deviations from zero.
_FAR_FROM_ZERO = 100


def off_centre_columns(spec: Spec) -> dict[str, float]:
    """The median of each column that the model reads, and that lies far from zero."""
    found, read = {}, free_names(spec).keys() - {offers(spec).observed}
    for name, cells in spec.objective.table.items():
        with np.errstate(all="ignore"):
            if name in read and 0 < _FAR_FROM_ZERO * np.std(cells) < abs(np.mean(cells)):
                found[name] = float(np.median(cells))
    return found


def size_of_terms(jacobian: Floats, inputs: Floats) -> float:
    """The norm that the model's terms would add up to if none of them cancelled another."""
    with np.errstate(all="ignore"):
        sizes = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian)) * np.abs(inputs)
    return float(sizes[np.isfinite(sizes)].sum())
