import numpy as np
import pytest

from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._run.compiled import compiled_function
from tempering._run.minimize import vector_parameters
from tempering._run.translations import of_vector


def compile_function(function, bounds, compile="auto"):
    fields = {
        "parameters": vector_parameters(bounds, None, None),
        "objective": {"cheap": True, "compile": compile},
    }
    spec = load_spec(fields, function_given=True)
    return compiled_function(spec, function, lambda tracer: of_vector(spec, function, tracer))


@pytest.fixture(scope="session")
def compiled():
    return compile_function


@pytest.fixture(scope="session")
def agrees():
    """Checks value and gradient at fresh points, against the function and its differences."""

    def check(function, bounds, points=8, rtol=1e-9):
        made, (low, high) = compile_function(function, bounds), np.transpose(bounds)
        random, slopes_checked = np.random.default_rng(7), 0
        for x in random.uniform(low, high, (points, len(bounds))):
            (value,), (gradient,) = call(made.native, x, jacobian=True)
            try:
                expected = float(function(x.copy()))
            except ValueError:
                expected = np.nan
            assert value == pytest.approx(expected, rel=rtol, abs=rtol, nan_ok=True)
            assert call(made.native, x)[0][0] == pytest.approx(value, nan_ok=True)
            if not np.isfinite(expected):
                continue
            way = random.normal(size=x.size)
            wide, narrow = (
                (function(x + h * way) - function(x - h * way)) / (2 * h) for h in (1e-5, 2e-6)
            )
            # Where the two differ there is a kink or a jump, and so no slope to compare with.
            if abs(wide - narrow) <= 1e-5 * abs(narrow) + 1e-7:
                assert gradient @ way == pytest.approx(
                    narrow, rel=1e-4, abs=1e-6 + 1e-9 * abs(value)
                )
                slopes_checked += 1
        assert slopes_checked
        return made

    return check
