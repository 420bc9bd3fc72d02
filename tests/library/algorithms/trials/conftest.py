import pytest

from tempering._algorithms.trials import Trial, TrialSearch
from tempering._objectives.checking import load_spec


@pytest.fixture
def make_search():
    """A search for an external objective, whose trials the test asks for and tells."""

    def make(parameters, trials=(), objective=None, **fields):
        objective = {"external": True, **(objective or {})}
        spec = load_spec({"seed": 1, "parameters": parameters, "objective": objective, **fields})
        stored = [Trial.model_validate_json(trial.model_dump_json()) for trial in trials]
        return TrialSearch(spec, "job", stored)

    return make


@pytest.fixture
def work():
    """Ask and tell, as a worker does, until the job ends. A list is a curve of values."""

    def work(search, function, count=None):
        ended = []
        while len(ended) != count and (trial := search.ask()):
            value = function(**trial.parameters)
            if isinstance(value, list):
                any(search.report(trial.number, v).state != "running" for v in value)
                value = value[-1]
            ended.append(search.tell(trial.number, value))
        return ended

    return work
