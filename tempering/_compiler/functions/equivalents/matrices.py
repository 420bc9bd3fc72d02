"""The equivalents of linear algebra. A matrix that depends on the parameters must be small."""

from typing import Any

import numpy as np
import scipy.linalg

from tempering._compiler.errors import NotCompilable

# Minors need no pivots, which would depend on the parameters, but their number is a factorial.
_LARGEST = 4


def _minor(a: Any, row: int, column: int) -> Any:
    return np.delete(np.delete(a, row, 0), column, 1)


def det(a: Any) -> Any:
    a = np.asarray(a)
    if len(a) > _LARGEST or a.ndim != 2:
        raise NotCompilable("it solves or inverts a large matrix that depends on the parameters")
    if len(a) == 1:
        return a[0, 0]
    return sum([(-1) ** j * a[0, j] * np.linalg.det(_minor(a, 0, j)) for j in range(len(a))])


def inv(a: Any) -> Any:
    a, whole = np.asarray(a), np.linalg.det(a)
    places = range(len(a))
    if len(a) == 1:
        return 1 / a
    rows = [[(-1) ** (i + j) * np.linalg.det(_minor(a, j, i)) for j in places] for i in places]
    return np.array(rows) / whole


MATRICES: dict[str, Any] = {
    "det": det,
    "inv": inv,
    "slogdet": lambda a: (np.sign(np.linalg.det(a)), np.log(np.abs(np.linalg.det(a)))),
    "solve": lambda a, b, **_: np.linalg.inv(a) @ b,
    "cho_solve": lambda factor, b, **_: scipy.linalg.cho_solve(factor, np.eye(len(b))) @ b,
    "solve_triangular": lambda a, b, **more: (
        scipy.linalg.solve_triangular(a, np.eye(len(b)), **more) @ b
    ),
}
