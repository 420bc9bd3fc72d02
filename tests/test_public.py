"""Every public function and class has a docstring, with an example that holds."""

import doctest

import pytest

import tempering

# Their examples need a server, and `api/test_client_docs.py` runs them.
OF_THE_CLIENT = {"Client", "ServerError"}


@pytest.mark.parametrize("name", sorted(set(tempering.__all__) - OF_THE_CLIENT))
def test_the_example_of_a_public_name_holds(name):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(getattr(tempering, name), name, globs={}):
        runner.run(test)
    assert runner.tries and not runner.failures
