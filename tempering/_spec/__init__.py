"""The spec: what a job searches, how, and for how long."""

from tempering._spec.errors import SpecError
from tempering._spec.loading import load_spec
from tempering._spec.model import Method, Objective, Parameter, Rung, Spec, Stop

__all__ = ["Method", "Objective", "Parameter", "Rung", "Spec", "SpecError", "Stop", "load_spec"]
