"""A fit by trials, with a store."""

import pytest

import tempering

SOURCE = "def misfit(a, b):\n    return [a * t**b - y for t, y in enumerate([2, 5, 11, 15], 1)]\n"


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(SOURCE)
    return lambda evaluations, **objective: {
        "seed": 0,
        "parameters": {"a": {"low": 0, "high": 9}, "b": {"low": 0, "high": 3}},
        "objective": {"python": "model.py:misfit", "returns": "residuals"} | objective,
        "stop": {"evaluations": evaluations},
    }


def test_an_interrupted_fit_by_trials_carries_on_to_the_same_result(spec, tmp_path):
    def interrupt(best):
        if best.evaluations > 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tempering.solve(spec(30), state=tmp_path / "state", on_best=interrupt)
    resumed, whole = tempering.solve(spec(30), state=tmp_path / "state"), tempering.solve(spec(30))
    assert (resumed.best, resumed.fit) == (whole.best, whole.fit) and whole.standard_errors["b"] > 0
