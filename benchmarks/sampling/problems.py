"""The reference posteriors, as specs and as NumPy code for the peers."""

import json
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

import tempering
from benchmarks.fits.equations import SciPyModel
from benchmarks.report import SHARED
from tempering._loading import load_spec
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


def _normal(x: Any, mean: Any, sd: Any) -> Any:
    return -(((x - mean) / sd) ** 2) / 2 - np.log(sd)


# These leave out constants, which only the evidence would need.
_LOG_DENSITIES = {
    "normal": _normal,
    "lognormal": lambda x, mean, sd: _normal(np.log(x), mean, sd) - np.log(x),
    "cauchy": lambda x, centre, scale: -np.log1p(((x - centre) / scale) ** 2),
    "beta": lambda x, a, b: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x),
}


def log_density(spec: tempering.Spec) -> Callable[[np.ndarray], float]:
    """The log likelihood with any declared priors. It uses `eval`, so the spec must be trusted."""
    objective, space = spec.objective, Space(spec.parameters)
    scope = vars(np) | _LOG_DENSITIES | {n: np.array(c) for n, c in objective.table.items()}
    scope |= {"school": scope["school"].astype(int)} if "school" in scope else {}
    lines = [
        f"{name} = _x[{part.start}{f':{part.stop}' * bool(spec.parameters[name].shape)}]"
        for name, part in space.slices.items()
    ]
    terms = [(name, each.prior) for name, each in spec.parameters.items() if each.prior]
    if objective.ode:
        scope["_model"], total = SciPyModel(spec), "-_model.value(_x, 1e-6)"
    elif objective.model:
        total, terms = "0", [*terms, map(str.strip, objective.model.split("~"))]
    else:
        lines += [f"{name} = {text}" for name, text in objective.let.items()]
        total = f"{'-' * (spec.direction == 'minimize')}({objective.expression})"
    total += "".join(f" + {law.replace('(', f'({x}, ', 1)}.sum()" for x, law in terms)
    lines += [f"if not ({text}): return -inf" for text in spec.constraints]
    exec("\n    ".join(["def density(_x):", *lines, f"return {total}"]), scope)
    return scope["density"]
