"""PEtab's estimated parameters as those of a spec."""

import math
from collections.abc import Callable
from typing import Any

from tempering.integrations._petab.tables import PetabParameter, PetabTables
from tempering.integrations._petab.trees import refusal

LOGARITHMS = {"log": 1.0, "log10": math.log(10)}
"""For each scale but the linear one, the natural logarithm of its base."""

_PRIORS: dict[str, Callable[..., tuple[Any, ...]]] = {
    **{
        name: lambda a, b, name=name: (name, a, b)
        for name in (
            "uniform",
            "normal",
            "laplace",
            "cauchy",
            "loguniform",
            "lognormal",
            "loglaplace",
        )
    },
    "chisquare": lambda df: ("gamma", df / 2, 0.5),
    "exponential": lambda scale: ("exponential", 1 / scale),
    "gamma": lambda shape, scale: ("gamma", shape, 1 / scale),
    "rayleigh": lambda scale: ("weibull", 2.0, scale * math.sqrt(2)),
}
_ON_SCALE = "parameterScale"


def parameter_fields(
    tables: PetabTables, nominal: bool, priors: bool, warnings: list[str]
) -> dict[str, dict[str, Any]]:
    estimated = {name: each for name, each in tables.parameters.items() if each.is_estimated}
    if not estimated:
        raise refusal("it estimates no parameter")
    # In format 2, once any parameter has a prior, the others have uniform ones.
    are_uniform = tables.format == 2 and any(each.prior for each in estimated.values())
    found, widened = {}, []
    for name, given in estimated.items():
        if given.scale not in ("lin", *LOGARITHMS):
            raise refusal(f"the parameter {name!r} has the unknown scale {given.scale!r}")
        low = -math.inf if given.low is None else given.low
        high = math.inf if given.high is None else given.high
        fields: dict[str, Any] = {}
        if priors and given.prior == f"{_ON_SCALE}Uniform":
            # Format 1 says that this is the same as no prior, within its range.
            ends = [_unscaled(end, given.scale) for end in given.prior_parameters] or [low, high]
            low, high = max(low, ends[0]), min(high, ends[-1])
        elif priors and given.prior:
            fields["prior"] = _prior(name, given)
        elif priors and are_uniform and 0 < high - low < math.inf:
            fields["prior"] = f"uniform({low!r}, {high!r})"
        if nominal and given.nominal is not None:
            widened += [name] * (not low <= given.nominal <= high)
            fields["start"], low, high = (
                given.nominal,
                min(low, given.nominal),
                max(high, given.nominal),
            )
        if given.scale in LOGARITHMS and low > 0 and high < math.inf:
            fields["scale"] = "log"
        found[name] = fields | {n: v for n, v in (("low", low), ("high", high)) if math.isfinite(v)}
    if widened:
        warnings.append(f"Bounds were widened to hold the nominal values of {', '.join(widened)}")
    return found


def _unscaled(value: float, scale: str) -> float:
    return 10**value if scale == "log10" else math.exp(value) if scale == "log" else value


def _prior(name: str, given: PetabParameter) -> str:
    kind, numbers = str(given.prior), given.prior_parameters
    if kind.startswith(_ON_SCALE) and given.scale in LOGARITHMS:
        kind, numbers = f"log{kind}", [each * LOGARITHMS[given.scale] for each in numbers]
    try:
        ours, *arguments = _PRIORS[kind.replace(_ON_SCALE, "").replace("-", "").lower()](*numbers)
    except (KeyError, TypeError, ZeroDivisionError):
        cause = f"has the prior {given.prior!r} with {given.prior_parameters}, which is not known"
        raise refusal(f"the parameter {name!r} {cause}") from None
    return f"{ours}({', '.join(map(repr, arguments))})"
