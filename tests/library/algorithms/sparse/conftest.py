import numpy as np
import pytest


@pytest.fixture(scope="session")
def linear():
    """Makes the spec that fits b by some columns of A."""

    def spec(a, b, nonzeros, **fields):
        data = {"b": b} | {f"a{j}": column for j, column in enumerate(np.transpose(a))}
        return {
            "seed": 1,
            "objective": {"linear": "b", "data": data, "nonzeros": nonzeros},
        } | fields

    return spec


@pytest.fixture(scope="session")
def noisy():
    """A and b, with correlated columns of many sizes and no exact fit."""

    def problem(rows, columns, seed=0):
        random = np.random.default_rng(seed)
        a = random.normal(size=(rows, columns)) + random.normal(size=(rows, 1))
        b = a @ random.normal(size=columns) + random.normal(size=rows)
        return a * 10 ** random.uniform(-3, 3, columns), b

    return problem
