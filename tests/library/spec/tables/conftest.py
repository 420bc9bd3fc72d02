import json

import pytest

from tempering._objectives.checking import check_spec


@pytest.fixture(scope="session")
def read():
    """Load data for a model, and return the columns in use as lists, and the warnings."""

    def load(data, model="y ~ a*t", **objective):
        is_file = isinstance(data, str | bytes)
        content = data.encode() if isinstance(data, str) else data
        fields = {
            "parameters": {"a": {"low": 0, "high": 100}},
            "objective": {"model": model, "data": "d" if is_file else data, **objective},
        }
        spec = check_spec(fields, {"d": content} if is_file else {})
        # Every spec goes from the client to the server, and from there to the store, as JSON.
        assert check_spec(json.loads(spec.model_dump_json(exclude_defaults=True))) == spec
        return {name: list(cells) for name, cells in spec.objective.table.items()}, spec.warnings

    return load
