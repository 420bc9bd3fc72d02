import json
import math

import pytest

import tempering
from tempering._objectives.user_code.arguments import fill_command
from tempering._objectives.user_code.readings import Readings


def read(output, metric=None, piece=1000):
    readings = Readings(metric)
    for start in range(0, len(output), piece):
        readings.feed(output[start : start + piece])
    readings.feed(b"")
    return readings.take()


@pytest.mark.parametrize("piece", [1, 1000])
def test_lines_that_are_numbers_are_the_values(piece):
    output = b"epoch 1\n0.5\r\n 1e-3 \r\x1b[32m-.25\x1b[0m\n1 2\n1_000\n[1] 7\ndone\n+3"
    assert read(output, piece=piece) == [0.5, 1e-3, -0.25, 7, 3]


def test_a_metric_is_found_in_each_form_and_under_its_own_name_only():
    output = b"""loss=1
    step 3, loss: 2e-1, val_loss: 9
    {"val/loss": 9, "loss": 0.3}
    {'loss': '4'}
    val-loss=9 loss_rate=9 loss=9,5 loss=9.1.2 loss: information
    final loss = -5."""
    assert read(output, "loss") == [1, 0.2, 0.3, 4, -5]


def test_a_diverged_run_does_not_keep_its_last_finite_value():
    assert math.isnan(read(b"0.5\nNaN\n")[-1])
    assert math.isnan(read(b'{"loss": 1}\n{"loss": null}', "loss")[-1])


def test_the_value_is_the_last_of_however_many():
    readings = Readings(None)
    readings.feed("".join(f"{n}\n" for n in range(5000)).encode())
    assert (len(readings.take()), readings.last) == (1000, 4999)


def test_placeholders_are_filled_once_and_other_braces_stay():
    point = {"a": "{b}", "b": 0.1 + 0.2, "flag": True, "x": [1, 2]}
    command = ["awk", "{print}", "{a}", '{"b":{b}}', "{{b}}", "--flag={flag}", "{x}"]
    filled = ["awk", "{print}", "{b}", '{"b":0.30000000000000004}', "{b}", "--flag=true", "[1, 2]"]
    assert fill_command(command, point, point) == filled


def test_an_inactive_parameter_is_left_out_with_its_option():
    command = [
        "fit",
        "--degree",
        "{degree}",
        "--fast",
        "--d={degree}",
        "-k",
        "{kernel}",
        "{degree}",
    ]
    filled = fill_command(command, ["kernel", "degree"], {"kernel": "rbf"})
    assert filled == ["fit", "--fast", "-k", "rbf"]


def test_a_choice_is_one_literal_argument(make_spec, run, tmp_path):
    choices = ["a; touch b", "$(touch b)", "<img src=x>", "=1+1", "", "é 'q\""]
    source = 'print(json.dumps([sys.argv[1:], os.environ["TEMPERING_PARAMETERS"]])); print(1)'
    spec = make_spec("command", source, {"x": {"choices": choices}})
    for choice, report in zip(choices, run(spec, *({"x": c} for c in choices)), strict=True):
        arguments, variable = json.loads(report.stdout.splitlines()[0])
        assert (arguments, json.loads(variable)) == ([choice], {"x": choice})
    assert not (tmp_path / "b").exists()


def test_a_metric_may_be_logged_to_standard_error(make_spec, run):
    spec = make_spec("command", "print('INFO loss=0.5', file=sys.stderr)", metric="loss")
    assert run(spec, {"x": 0})[0].value == 0.5


def test_an_argument_that_cannot_be_passed_fails_its_trial(make_spec, run):
    bad, good = run(make_spec("command", "print(1)"), {"x": "a\0b"}, {"x": "a"})
    assert "null byte" in bad.error and good.value == 1


@pytest.mark.parametrize(
    ("command", "cause", "most"),
    [
        (["sh", "-c", "echo 1; echo no data >&2; exit 1"], "exited with status 1: no data", 10),
        (["echo", "loss is 3"], "printed no line that is only a number: loss is 3", 10),
        (["no-such-program"], "cannot start 'no-such-program'", 1),
    ],
)
def test_a_command_that_never_works_fails_the_job_soon(command, cause, most):
    spec = {"parameters": {"x": {"low": 0, "high": 1}}, "objective": {"command": command}}
    result = tempering.solve(spec)
    assert (result.state, result.stop_reason, result.best) == ("failed", "error", None)
    assert cause in result.error
    assert result.evaluations == result.failed_evaluations == most
