"""A small kind of objective, added from outside: a polynomial in `x`, by its coefficients."""

import numpy as np

from tempering._objectives.kinds import ObjectiveKind, Offers, register_kind

register_kind(
    ObjectiveKind(
        name="polynomial",
        annotation=list[float],
        offers=lambda spec: Offers(calls_python=True),
        function=lambda spec: lambda x: np.polyval(spec.objective.polynomial, x),
    )
)
