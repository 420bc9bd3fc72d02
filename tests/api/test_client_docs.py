"""The docstrings of the Python client."""

import doctest
import inspect

import pytest

from tempering._run.client import Client, Job, ServerError


@pytest.mark.parametrize("subject", [Client, Job, ServerError])
def test_the_example_runs_against_a_server(server, subject):
    text = inspect.getdoc(subject).replace("http://127.0.0.1:8000", server.url)
    example = doctest.DocTestParser().get_doctest(text, {}, subject.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("subject", [Client, Job])
def test_every_public_method_describes_each_of_its_arguments(subject):
    for name, method in inspect.getmembers(subject, inspect.isfunction):
        if not name.startswith("_"):
            assert method.__doc__, name
            for argument in list(inspect.signature(method).parameters)[1:]:
                assert f"`{argument}`" in method.__doc__, (name, argument)
