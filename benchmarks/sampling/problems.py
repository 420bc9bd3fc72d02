"""The reference posteriors, as specs and as NumPy code for the peers."""

import json
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import tempering
from benchmarks.fits.equations import SciPyModel
from benchmarks.report import SHARED
from tempering._algorithms.ladder.convergence import convergence
from tempering._objectives.checking import load_spec
from tempering._spec.space import Space

FOLDER = SHARED / "posteriors"
MANY_MODES = ("eggbox", "shells-10", "shells-30", "two-peaks")
# The share of the posterior in which the first coordinate is above 0.
WEIGHTS = {"two-peaks": 0.7, "shells-2": 0.5, "shells-10": 0.5, "shells-30": 0.5}


@cache
def references() -> dict[str, dict[str, Any]]:
    return json.loads((FOLDER / "reference.json").read_text())


def spec_of(name: str, seed: int = 0) -> tempering.Spec:
    return load_spec(FOLDER / f"{name}.toml").model_copy(update={"seed": seed})


def flat(by_name: dict[str, Any], names: Any) -> np.ndarray:
    return np.hstack([np.ravel(by_name[name]) for name in names])


def least_effective(chains: np.ndarray) -> float:
    """The bulk effective size that we report too, of draws by chain, draw and coordinate."""
    return float(convergence(np.ascontiguousarray(np.transpose(chains, (2, 0, 1))))[0].min())


def _log_densities(xp: Any) -> dict[str, Callable]:
    """These leave out constants, which only the evidence would need."""

    def normal(x: Any, mean: Any, sd: Any) -> Any:
        return -(((x - mean) / sd) ** 2) / 2 - xp.log(sd)

    return {
        "normal": normal,
        "lognormal": lambda x, mean, sd: normal(xp.log(x), mean, sd) - xp.log(x),
        "cauchy": lambda x, centre, scale: -xp.log1p(((x - centre) / scale) ** 2),
        "beta": lambda x, a, b: (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x),
    }


def log_density(spec: tempering.Spec, xp: Any = np, solver: Any = None) -> Callable:
    """The log likelihood with any declared priors. It uses `eval`, so the spec must be trusted.

    `xp` is NumPy or JAX's copy of it. `solver` is an `odeint` for the latter.
    """
    objective, space = spec.objective, Space(spec.parameters)
    scope = vars(xp) | _log_densities(xp) | {n: np.array(c) for n, c in objective.table.items()}
    scope |= {"school": scope["school"].astype(int)} if "school" in scope else {}
    lines = [
        f"{name} = _x[{part.start}{f':{part.stop}' * bool(spec.parameters[name].shape)}]"
        for name, part in space.slices.items()
    ]
    terms = [(name, each.prior) for name, each in spec.parameters.items() if each.prior]
    if (ode := objective.ode) and solver:
        states, scope["_solver"] = ", ".join(ode.rates), solver
        lines += [
            f"def _rates(_y, _t): {states} = _y; return array([{', '.join(ode.rates.values())}])",
            f"{states} = _solver(_rates, array([{', '.join(ode.initial.values())}]), {ode.time}).T",
        ]
    if ode and not solver:
        scope["_model"], total = SciPyModel(spec), "-_model.value(_x, 1e-6)"
    elif model := objective.model:
        statements = [model] if isinstance(model, str) else model
        total, terms = "0", [*terms, *(map(str.strip, each.split("~")) for each in statements)]
    else:
        lines += [f"{name} = {text}" for name, text in objective.let.items()]
        total = f"{'-' * (spec.direction == 'minimize')}({objective.expression})"
    total += "".join(f" + {law.replace('(', f'({x}, ', 1)}.sum()" for x, law in terms)
    for text in spec.constraints:
        total = f"({total} if {text} else -inf)" if xp is np else f"where({text}, {total}, -inf)"
    exec("\n    ".join(["def density(_x):", *lines, f"return {total}"]), scope)
    return scope["density"]
