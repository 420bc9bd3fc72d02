import math

import pytest

from tempering._objectives.checking import load_spec
from tempering._spec import SpecError

UNIT = {"low": 0, "high": 1}
DATA = {"t": [1, 2, 3, 4], "y": [2, 4, 0, 8]}


def refusal(**fields):
    good = {
        "parameters": {"x": UNIT, "rate": UNIT | {"shape": 3}},
        "objective": {"expression": "x"},
    }
    with pytest.raises(SpecError) as caught:
        load_spec(good | fields)
    return caught.value


@pytest.mark.parametrize(
    ("parameter", "field", "cause"),
    [
        *[({"low": bad, "high": 1}, ".low", "finite") for bad in (math.nan, "NaN", -math.inf)],
        ({"low": True, "high": 2}, ".low", "not true or false"),
        ({"low": 2, "high": 1}, "", "low (2) is above high (1)"),
        ({"low": 1, "scale": "log"}, ".high", "is required"),
        ({"low": 0, "hihg": 1}, ".hihg", "did you mean 'high'"),
        (UNIT | {"scale": "log"}, ".low", "above 0"),
        (UNIT | {"scale": "logarithmic"}, ".scale", "'linear' or 'log'"),
        ({"low": 0.5, "high": 3, "type": "int"}, ".low", "whole number"),
        (UNIT | {"start": 2}, ".start", "outside the bounds"),
        (UNIT | {"shape": [2], "start": [0, 0, 0]}, ".start", "has shape [3]"),
        ({"low": 3, "high": 20, "type": "int", "step": 5, "start": 4}, ".start", "among 3, 8"),
        ({"choices": []}, ".choices", "not be empty"),
        ({"choices": ["a", "a"]}, ".choices", "listed twice"),
        ({"choices": [1], "low": 0}, ".low", "does not go with `choices`"),
        (UNIT | {"when": {"kernel": "rbf"}}, ".when.kernel", "no such parameter"),
        ({"choices": [1], "when": {"x": 1}}, ".when", "circle"),
        ([0, 1], "", "{ low = 0, high = 1 }"),
    ],
)
def test_a_wrong_parameter_is_named(parameter, field, cause):
    error = refusal(parameters={"x": parameter})
    assert error.field == f"parameters.x{field}" and cause in error.cause


@pytest.mark.parametrize(
    ("objective", "field", "cause"),
    [
        ({}, "", "needs one of"),
        ({"expression": "x", "external": True}, "", "only one kind"),
        ({"model": "y ~ x"}, ".data", "is required"),
        ({"per_row": "y * x"}, ".data", "is required"),
        ({"expression": "x", "loss": "huber"}, ".loss", "goes with model"),
        ({"external": True, "l1": 1}, ".l1", "goes with"),
        ({"expression": "x", "let": {"x": "1"}}, ".let.x", "same name"),
        ({"expression": "x", "let": {"a": "b", "b": "1"}}, ".let.a", "before `let` defines it"),
        ({"expression": "x", "constants": {"c": [[1], [1, 2]]}}, ".constants.c", "equally long"),
        ({"model": "y*x", "data": DATA}, ".model", "two sides"),
        ({"model": "y = x*t", "data": DATA}, ".model", "write a fit as 'y ~ ...'"),
        ({"model": "log(y) ~ x*t", "data": DATA}, ".model", "not finite in row 3"),
        ({"model": "y ~ x*t", "data": DATA, "sigma": "y"}, ".data", "row 3, column 'y': sigma"),
        ({"model": "y ~ x*t", "data": DATA | {"t": [1]}}, ".data", "has 4 rows but 't' has 1"),
        ({"model": "y ~ x*t", "data": "absent.csv"}, ".data", "no such file"),
    ],
)
def test_a_wrong_objective_is_named(objective, field, cause):
    error = refusal(objective=objective)
    assert error.field == f"objective{field}" and cause in error.cause


@pytest.mark.parametrize(
    ("formula", "position", "cause"),
    [
        ("x + sum(rtae)", 9, "did you mean 'rate'"),
        ("exq(x)", 1, "did you mean 'exp'"),
        ("2x", 2, "'*' is missing"),
        ("x(1 - x)", 1, "not a function"),
        ("(x + 1", 7, "expected ')'"),
        ("x +", 4, "the end of the formula"),
        ("rate[3]", 5, "outside 0 to 2"),
        ("rate[x]", 5, "must be a constant"),
        ("sum(rate + [1, 2])", 10, "cannot be broadcast"),
        ("where(x, 1)", 1, "takes (condition, a, b)"),
        ("__import__('os')", 1, "unknown function"),
        ("x.__class__", 3, "after '.'"),
    ],
)
def test_a_fault_in_a_formula_has_its_position(formula, position, cause):
    error = refusal(objective={"expression": formula})
    assert error.field == "objective.expression"
    assert error.cause.startswith(f"at position {position} ") and cause in error.cause


def ladder(*rungs):
    return {"method": {"rungs": list(rungs)}}


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"stop": {"evaluations": 0}}, "stop.evaluations", "greater than or equal to 1"),
        ({"sotp": {}}, "sotp", "did you mean 'stop'"),
        ({"constraints": ["x < 1", "x + 1"]}, "constraints[1]", "a comparison"),
        ({"objective": {"expression": "rate"}}, "objective.expression", "not one number"),
        ({"method": {"threshold": 1}}, "method.threshold", "listed `rungs`"),
        (ladder({"move": "ld"}, {"move": "gd"}), "method.rungs[1]", "coldest first"),
        (ladder({"move": "ld", "temperature": 0}), "method.rungs[0].temperature", "above 0"),
        (ladder({"move": "sgd"}), "method.rungs[0].move", "`per_row` or `model`"),
        (ladder({"move": "adavar", "batch": 9}), "method.rungs[0].batch", "`per_row` or `model`"),
        (ladder({"move": "support"}), "method.rungs[0].move", "needs a `linear`"),
        (ladder({"move": "gd", "start": {"x": 2}}), "method.rungs[0].start.x", "outside"),
    ],
)
def test_a_wrong_field_is_named(fields, field, cause):
    error = refusal(**fields)
    assert error.field == field and cause in error.cause
