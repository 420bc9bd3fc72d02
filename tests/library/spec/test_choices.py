import tempering


def calls_of(parameters, **objective):
    calls = []
    spec = {"seed": 0, "parameters": parameters, "objective": objective}
    result = tempering.solve(spec, function=lambda **given: calls.append(given) or len(calls))
    return sorted(map(repr, calls)), result


def test_one_and_true_are_different_choices():
    calls, result = calls_of(
        {"k": {"choices": [1, True]}, "n": {"choices": ["a", "b"], "when": {"k": [True]}}}
    )
    assert calls == ["{'k': 1}", "{'k': True, 'n': 'a'}", "{'k': True, 'n': 'b'}"]
    assert result.stop_reason == "exhausted"


def test_lists_are_choices():
    calls, result = calls_of({"layers": {"choices": [[64], [64, 64]]}})
    assert calls == ["{'layers': [64, 64]}", "{'layers': [64]}"]
    assert result.best.parameters["layers"] in ([64], [64, 64])


def test_the_local_engine_says_that_it_reserves_no_gpu():
    _, result = calls_of({"k": {"choices": [1, 2]}}, resources={"gpus": 1})
    assert any("gpus is not reserved" in warning for warning in result.warnings)
