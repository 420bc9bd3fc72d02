"""The reference problems as specs, and spin glasses of our own."""

import json
from typing import Any

import numpy as np

from benchmarks.report import SHARED
from tempering._objectives.checking import load_spec


def best_known() -> dict[str, float]:
    return dict(json.loads((SHARED / "discrete" / "best.json").read_text()))


def reference(name: str) -> dict[str, Any]:
    return load_spec(SHARED / "discrete" / f"{name}.toml").model_dump(mode="json")


def _glass(size: int, i: np.ndarray, j: np.ndarray, couplings: np.ndarray) -> dict[str, Any]:
    return {
        "parameters": {"s": {"low": -1, "high": 1, "step": 2, "shape": size}},
        "objective": {"expression": "sum(w*s[i]*s[j])", "data": {"i": i, "j": j, "w": couplings}},
    }


def lattice_glass(*sides: int) -> dict[str, Any]:
    """A periodic lattice with normal couplings."""
    sites = np.arange(np.prod(sides)).reshape(sides)
    j = np.concatenate([np.roll(sites, 1, axis).ravel() for axis in range(len(sides))])
    i = np.tile(sites.ravel(), len(sides))
    return _glass(sites.size, i, j, np.random.default_rng(0).standard_normal(i.size))


def dense_glass(size: int) -> dict[str, Any]:
    i, j = np.triu_indices(size, 1)
    return _glass(size, i, j, np.random.default_rng(0).choice([-1.0, 1.0], i.size))
