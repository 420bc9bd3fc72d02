import random

import pytest

PLANE = {"x": {"low": -2, "high": 2}, "y": {"low": -2, "high": 2}}
EPOCHS = 20
STOP = {"evaluations": 40}


def final(x, y):
    return min((x - 0.7) ** 2 + (y + 1.1) ** 2, 3) ** 0.5 + 0.2 * abs(x - y)


def learning(x, y):
    return [final(x, y) + 0.7**epoch for epoch in range(EPOCHS)]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.thorough
def test_poor_trials_are_stopped_and_are_never_the_best(make_search, work, sign):
    search = make_search(PLANE, stop=STOP, direction="minimize" if sign > 0 else "maximize")
    trials = work(search, lambda x, y: [sign * value for value in learning(x, y)])
    stopped = [trial for trial in trials if trial.state == "stopped"]
    result = search.result()
    assert len(stopped) >= 10 and result.failed_evaluations == 0
    assert all(trial.value is None and len(trial.intermediate) < EPOCHS for trial in stopped)
    assert sign * result.best.value == min(learning(**trial.parameters)[-1] for trial in trials)


def test_it_can_be_turned_off(make_search, work):
    trials = work(make_search(PLANE, stop=STOP, objective={"early_stopping": False}), learning)
    assert {(trial.state, len(trial.intermediate)) for trial in trials} == {("succeeded", EPOCHS)}


def test_where_slow_starters_win_they_are_spared(make_search, work):
    def crossing(x, y):
        return [10 - final(x, y)] * 5 + [final(x, y)]

    search = make_search(PLANE, stop=STOP)
    trials = work(search, crossing)
    assert search.result().best.value == min(final(**trial.parameters) for trial in trials) < 0.6


def test_numbers_that_foretell_nothing_seldom_stop_a_trial(make_search, work):
    chance = random.Random(0)
    trials = work(make_search(PLANE, stop=STOP), lambda x, y: [9 + chance.random(), final(x, y)])
    assert sum(trial.state == "stopped" for trial in trials) <= 3


def test_a_repeated_step_is_counted_once(make_search):
    search = make_search(PLANE)
    number = search.ask().number
    for step, value in ((0, 3.0), (0, 3.0), (1, float("nan"))):
        trial = search.report(number, value, step)
    assert trial.intermediate == [3.0, None]
