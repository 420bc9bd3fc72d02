"""Checks of the values that came from differential equations."""

import math

from tempering._compiler.formulas import call
from tempering._core.result import Result
from tempering._objectives.kinds.formulas import compile_priors, compiled_model
from tempering._spec import Spec
from tempering._spec.space import Space

# The best value is in doubt if a tighter solution moves it by this much, and by this share too.
_DOUBT, _DOUBT_SHARE = 0.005, 1e-6


def check_solutions(spec: Spec, space: Space, result: Result) -> None:
    """Value the other minima tightly, since descents far from the best solve loosely."""
    if not spec.objective.ode:
        return
    natives = [compiled_model(spec).exact(tolerance=1e-11)[0], compile_priors(spec)]

    def value_at(parameters: dict[str, object]) -> float:
        inputs = space.complete_inputs(parameters)
        penalty = spec.objective.l1 * abs(inputs[~space.box.choice]).sum()
        return float(sum(call(native, inputs)[0][0] for native in natives if native) + penalty)

    assert result.best
    best, checked = result.best.value, value_at(result.best.parameters)
    if not abs(checked - best) <= _DOUBT + _DOUBT_SHARE * abs(best):
        outcome = f"gives {checked:.8g}" if math.isfinite(checked) else "fails"
        result.warnings.append(
            f"The best value may be inexact: a tighter solution of the equations {outcome}. They "
            f"may be chaotic there, or a state may be tiny beside the others; rescale it."
        )
    others = [
        each.model_copy(update={"value": value_at(each.parameters)}) for each in result.minima[1:]
    ]
    others = [each for each in others if best <= each.value < math.inf]
    result.minima[1:] = sorted(others, key=lambda each: each.value)
