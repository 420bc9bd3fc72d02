import pytest

from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective


@pytest.fixture(scope="session")
def spec_of():
    """Loads an objective whose parameters are given by shape, or in full as dictionaries."""

    def load(parameters, constraints=(), **objective):
        declared = {
            name: given if isinstance(given, dict) else {"low": -9, "high": 9, "shape": given}
            for name, given in parameters.items()
        }
        fields = {"parameters": declared, "objective": objective, "constraints": constraints}
        return load_spec(fields)

    return load


@pytest.fixture(scope="session")
def compiled(spec_of):
    return lambda parameters, **objective: compile_objective(spec_of(parameters, **objective))
