"""Every function that the manual lists can be called, and those that rearrange match NumPy."""

import re
from pathlib import Path

import numpy as np
import pytest

from tempering import SpecError
from tempering._compiler.formulas import call

MANUAL = Path(__file__).parents[4] / "docs" / "formulas.md"
ARGUMENTS = ["x[0]", "x[0], x[0]", "x[0], x[0], x[0]", "x", "x[0], 1", "x[0], -1", "3", "x[0] + 1j"]
ARGUMENTS += ["x[0], arange(3), x[1]"]


def listed():
    table = MANUAL.read_text().partition("## Operators and functions")[2].partition("\n\n`ln`")[0]
    spans = re.findall(r"`([a-z][a-z0-9_ ]*)(?:\([^`]*\))?`", table)
    return sorted(
        {name for span in spans for name in span.split()}
        - {*["and", "or", "not", "a", "if", "c", "else", "b", "axis"]}
    )


def test_every_listed_function_takes_some_arguments(spec_of):
    def takes(name, arguments):
        try:
            return spec_of({"x": [3, 3]}, expression=f"sum(abs({name}({arguments})))")
        except SpecError:
            return None

    assert len(listed()) > 80
    assert [name for name in listed() if not any(takes(name, each) for each in ARGUMENTS)] == []


@pytest.mark.parametrize(
    "text",
    [
        "reshape(x, [4, -1])",
        "ravel(x.T)",
        "take(x, [[5, 0, 23], [-1, 7, 7]])",
        "take(sin(x), [1, 6, 11])",
        "reshape(x[0], [6, 2]).T",
    ],
)
def test_rearranging_moves_values_and_slopes_as_numpy_does(compiled, text):
    x, scope = np.random.default_rng(0).normal(size=(2, 3, 4)), vars(np)
    weights = np.random.default_rng(1).normal(size=np.shape(eval(text, scope | {"x": x})))

    def expected(x):
        return np.sum(weights * eval(text, scope | {"x": x}) ** 2)

    native = compiled(
        {"x": [2, 3, 4]}, expression=f"sum(w*{text}**2)", constants={"w": weights.tolist()}
    )
    (value,), (gradient,) = call(native, x.ravel(), jacobian=True)
    steps = 1e-30j * np.eye(24).reshape(24, *x.shape)
    assert value == pytest.approx(expected(x))
    assert gradient == pytest.approx([expected(x + step).imag * 1e30 for step in steps])


def test_an_iteration_that_never_ends_is_undefined_and_a_loose_variable_is_refused(compiled):
    let = {"n": "variable(0)"}
    native = compiled({"x": []}, let=let, expression="iterate(n, n > 3000*x, n, n + 1)")
    assert [call(native, [x])[0][0] for x in (1, 4)] == pytest.approx([3001, np.nan], nan_ok=True)
    with pytest.raises(SpecError, match="only inside its `iterate`"):
        compiled({"x": []}, let=let, expression="n + x")


def test_a_superscript_is_explained(spec_of):
    with pytest.raises(SpecError, match=r"write x\*\*2"):
        spec_of({"x": []}, expression="x² + x")
