"""Global optimization by parallel tempering. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from tempering._core import forking as _forking  # noqa: F401  It must precede any job's imports.
from tempering._core.result import Result
from tempering._objectives.user_code.current_trial import trial_folder
from tempering._run.curve_fit import curve_fit
from tempering._run.evaluate import evaluate
from tempering._run.minimize import minimize
from tempering._run.results.loading import load
from tempering._run.results.ranking import compare
from tempering._run.sample import sample
from tempering._run.solve import solve
from tempering._spec import Spec, SpecError

if TYPE_CHECKING:
    from tempering._run.client import Client, ServerError

__all__ = [
    "Client",
    "Result",
    "ServerError",
    "Spec",
    "SpecError",
    "compare",
    "curve_fit",
    "evaluate",
    "load",
    "minimize",
    "sample",
    "solve",
    "trial_folder",
]


def __getattr__(name: str) -> object:
    # The client brings an HTTP library, which a local search should not wait for.
    if name in ("Client", "ServerError"):
        return getattr(import_module("tempering._run.client"), name)
    raise AttributeError(f"module 'tempering' has no attribute {name!r}")
