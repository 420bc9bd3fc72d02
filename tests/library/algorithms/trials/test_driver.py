import sys
import threading
import time
from contextlib import closing

import pytest

import tempering
from tempering._algorithms.trials import TrialSearch, run_trials
from tempering._objectives.checking import load_spec
from tempering._objectives.user_code import RunnerLost, open_trial_runner

LINE = {"seed": 1, "parameters": {"x": {"low": 0, "high": 1}}}


def drive(spec, runners, until=lambda search: False, stored=()):
    search, trials = TrialSearch(spec, "job", stored), {t.number: t for t in stored}

    def watcher(search, improvement):
        trials.update((trial.number, trial) for trial in search.take_changes())
        return not until(search)

    run_trials(search, runners, watcher)
    return search.result(), list(trials.values())


def test_parallel_trials_do_not_wait_for_the_slowest():
    calls, others_done = [], threading.Event()

    def loss(x):
        calls.append(x)
        if len(calls) == 20:
            others_done.set()
        if x == calls[0] and not others_done.wait(30):
            raise TimeoutError
        return x

    result = tempering.solve(LINE | {"parallel": 2, "stop": {"evaluations": 20}}, function=loss)
    assert (len(set(calls)), result.evaluations, result.failed_evaluations) == (20, 20, 0)


def test_as_many_run_at_once_as_parallel_says():
    meeting = threading.Barrier(4, timeout=30)
    spec = LINE | {"parallel": 4, "stop": {"evaluations": 12}}
    assert tempering.solve(spec, function=lambda x: meeting.wait()).failed_evaluations == 0


def test_each_new_best_is_announced():
    bests = []
    spec = LINE | {"stop": {"evaluations": 15}}
    result = tempering.solve(spec, function=lambda x: (x - 0.2) ** 2, on_best=bests.append)
    values = [best.value for best in bests]
    assert values == sorted(set(values), reverse=True) and values[-1] == result.best.value


@pytest.mark.thorough
def test_a_command_and_a_generator_with_the_same_values_give_the_same_trials():
    def loss(x):
        yield from (abs(x - 0.25) + 0.5**step for step in range(8))

    program = (
        'BEGIN { for (s = 0; s < 8; s++) printf "%.17g\\n", (x < .25 ? .25 - x : x - .25) + .5^s }'
    )
    outcomes = []
    for objective, function in (({}, loss), ({"command": ["awk", "-v", "x={x}", program]}, None)):
        fields = LINE | {"objective": objective, "stop": {"evaluations": 25}}
        spec = load_spec(fields, function_given=bool(function))
        with closing(open_trial_runner(spec, function)) as runner:
            outcomes.append(
                [(t.parameters, t.state, t.intermediate) for t in drive(spec, [runner])[1]]
            )
    assert outcomes[0] == outcomes[1]
    assert any(state == "stopped" for _, state, _ in outcomes[0])


@pytest.mark.parametrize("parallel", [1, 2])
@pytest.mark.thorough
def test_a_pause_ends_trials_in_flight_and_they_are_run_again(tmp_path, parallel):
    script = f"test -e {tmp_path}/go || sleep 100; echo $0"
    objective = {"command": ["sh", "-c", script, "{x}"]}
    spec = load_spec(
        LINE | {"parallel": parallel, "objective": objective, "stop": {"evaluations": 3}}
    )
    with (
        closing(open_trial_runner(spec, None)) as first,
        closing(open_trial_runner(spec, None)) as second,
    ):
        paused, stored = drive(spec, [first, second], until=lambda search: search.seconds > 0.5)
        assert (paused.state, [t.state for t in stored]) == ("running", ["queued"] * parallel)
        (tmp_path / "go").touch()
        result, trials = drive(spec, [first, second], stored=stored)
    assert result.evaluations == 3
    assert [t.value for t in trials[:parallel]] == [t.parameters["x"] for t in stored]


@pytest.mark.thorough
def test_stop_seconds_does_not_wait_for_a_trial():
    program = "import time, sys; time.sleep(100 * (sys.argv[1] != '0.5')); print(1)"
    objective = {"command": [sys.executable, "-S", "-c", program, "{x}"]}
    began = time.monotonic()
    result = tempering.solve(LINE | {"objective": objective, "stop": {"seconds": 1.5}})
    assert (result.stop_reason, result.evaluations) == ("seconds", 1)
    assert time.monotonic() - began < 50


def test_a_lost_runner_costs_no_trial_unless_one_point_keeps_losing_it():
    spec = load_spec(LINE | {"stop": {"evaluations": 4}}, function_given=True)
    real, losses = open_trial_runner(spec, lambda x: x), {1: 2, 2: 99}

    class Unreliable:
        halt = real.halt

        def advance(self, order):
            if losses.get(order.number):
                losses[order.number] -= 1
                raise RunnerLost("node died")
            return real.advance(order)

    _, trials = drive(spec, [Unreliable()])
    states = [(trial.state, trial.attempts) for trial in trials]
    assert states == [("succeeded", 1), ("succeeded", 3), ("failed", 5), ("succeeded", 1)]


def test_an_external_job_needs_a_server():
    with pytest.raises(tempering.SpecError, match="server"):
        tempering.solve(LINE | {"objective": {"external": True}})


def test_a_generator_whose_values_turn_nan_is_closed():
    steps = []

    def loss(x):
        for step in range(100):
            steps.append(step)
            yield x if step < 3 else float("nan")

    result = tempering.solve(LINE | {"stop": {"evaluations": 1}}, function=loss)
    assert len(steps) == 5 and "not finite" in result.error
