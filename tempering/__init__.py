"""Global optimization by parallel tempering. The names in `__all__` are the public interface."""

from tempering._minimize import minimize
from tempering._result import Result
from tempering._solve import solve
from tempering._spec import Spec, SpecError

__all__ = ["Result", "Spec", "SpecError", "minimize", "solve"]
