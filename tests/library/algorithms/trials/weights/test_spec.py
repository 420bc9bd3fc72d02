"""What a spec with `objective.torch` may hold. None of this needs PyTorch."""

import pytest

import tempering
from tempering._objectives.checking import check_spec, load_spec

TORCH = {"objective": {"torch": True}}
FORMULA = {"parameters": {"x": {}}, "objective": {"expression": "x**2"}}


@pytest.mark.parametrize(
    "fields, field",
    [
        ({"parameters": {"x": {"low": 0, "high": 1}}}, "parameters"),
        ({"direction": "maximize"}, "direction"),
        ({"stop": {"evaluations": 5}}, "stop.evaluations"),
        ({"method": "gdxld"}, "method.rungs[0].move"),
        ({"method": {"replicas": 300}}, "method"),
        ({"method": {"exchange_every": 3}}, "method.exchange_every"),
        ({"method": "sgdxsgld", "sample": {}}, "method.rungs[0].move"),
        ({"sample": {"effective": 10}}, "sample.effective"),
        ({"sample": {"draws": 3000}}, "sample.draws"),
        ({"sample": {"prior_sd": 0}}, "sample.prior_sd"),
        ({"objective": {"torch": True, "batch": 0}}, "objective.batch"),
        ({"objective": {"torch": True, "cheap": True}}, "objective.cheap"),
        ({"objective": {"torch": "model.py:build"}}, "objective"),
    ],
)
def test_a_field_that_does_not_suit_a_model_is_named(fields, field):
    with pytest.raises(tempering.SpecError) as refusal:
        load_spec(TORCH | fields, function_given=True)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    "fields, field",
    [
        (TORCH, "objective.torch"),
        ({"objective": {"torch": "model.py:build"}}, "objective.torch"),
        ({"objective": {"torch": "model.py"}}, "objective.torch"),
        (FORMULA | {"sample": {"draws": 9}}, "sample.draws"),
        (FORMULA | {"objective": {"expression": "x", "batch": 9}}, "objective.batch"),
    ],
)
def test_a_request_needs_the_model_s_file_and_its_fields_need_a_model(fields, field):
    with pytest.raises(tempering.SpecError) as refusal:
        check_spec(fields)
    assert refusal.value.field == field


def test_a_model_has_no_point_to_evaluate():
    with pytest.raises(tempering.SpecError, match="has weights and no parameters"):
        tempering.evaluate(TORCH, {}, function=dict)
