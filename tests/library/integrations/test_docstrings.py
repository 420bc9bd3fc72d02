import doctest
import inspect

import pytest


@pytest.mark.parametrize("name", ["dimod", "optuna", "ray_tune", "sklearn"])
def test_an_adapter_explains_its_arguments_and_its_example_runs(name):
    module = pytest.importorskip(f"tempering.integrations.{name}", exc_type=ImportError)
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
    for adapter in (getattr(module, public) for public in module.__all__):
        called = adapter.sample if name == "dimod" else adapter
        documented = inspect.getdoc(called)
        for argument in inspect.signature(called).parameters.keys() - {"self"}:
            assert f"{argument}: " in documented
