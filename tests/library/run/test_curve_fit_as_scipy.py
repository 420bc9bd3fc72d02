"""SciPy's own tests of its `curve_fit`, from its installed package, run with ours in its place."""

import pytest

import tempering

theirs = pytest.importorskip("scipy.optimize.tests.test_minpack", reason="SciPy has no tests here")


class _Optimize:
    """Some of those tests call `optimize.curve_fit`, which ours needs to stay SciPy's."""

    curve_fit = staticmethod(tempering.curve_fit)


@pytest.fixture(autouse=True)
def ours_in_its_place(monkeypatch):
    monkeypatch.setattr(theirs, "curve_fit", tempering.curve_fit)
    monkeypatch.setattr(theirs, "optimize", _Optimize)


@pytest.mark.slow
class TestCurveFit(theirs.TestCurveFit):
    pass
