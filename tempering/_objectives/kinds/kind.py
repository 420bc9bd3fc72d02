"""The record that describes a kind of objective, and the registry of those records."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.program import Program
from tempering._core.native import Native
from tempering._spec.model import Spec, add_objective_field
from tempering._spec.sources import Sources

FUNCTION_ARGUMENT = "function="
"""The name of the kind that no field selects, because its function is an argument of `solve`."""
FIT_FIELDS = ("returns", "derived", "absolute_sigma")
"""The fields of `objective` that make a fit of users' code."""


@dataclass(frozen=True)
class Accuracy:
    """How exact the values are. The defaults are those of floating-point arithmetic."""

    precision: float = 2e-16
    """The relative error of a value."""
    rounding: float = 1.0
    """A fit's residuals have errors this many times those of rounding."""
    least_gain: float = 1e-8
    """A negative log density gains nothing that matters below this."""
    advice: str = "Check the bounds."
    """What to tell a user if no value is finite."""


@dataclass(frozen=True)
class Offers:
    """What a search can get from one objective, and what it must know to run it."""

    gradient: bool = False
    differenced: bool = False
    """That gradient comes from differences of residuals, at an evaluation for each coordinate."""
    rows: bool = False
    """The value is a sum or a mean over rows of data, so a move may read a batch of them."""
    residuals: bool = False
    """The value is a sum of a loss over a model's residuals."""
    composite: bool = False
    """The value is summed from statements, by a function that can give its curvature too."""
    likelihood: bool = False
    """The value is a negative log density."""
    observed: str | None = None
    """For a fit, the text of the side that the model explains."""
    columns: bool = False
    """The value is that of a linear fit by some columns of the data, which the search chooses."""
    calls_python: bool = False
    """Moves call a Python function, whose cost is unknown."""
    trials: bool = False
    """Evaluations are costly, so they are chosen and stored one by one, outside the round loop."""
    asked: bool = False
    """The user's own workers ask for those trials and tell their results."""
    weights: bool = False
    """The position is the weights of a model, and each trial is a replica that holds its own."""
    runs_code: bool = False
    """The spec names code, which runs with the rights of whoever runs the job."""
    accuracy: Accuracy = Accuracy()
    constrained: bool = False
    """Points within the bounds may be infeasible."""


def _nothing(*_: Any) -> None:
    pass


@dataclass(frozen=True)
class ObjectiveKind:
    name: str
    """The field of `objective` that selects this kind."""
    offers: Callable[[Spec], Offers]
    takes: tuple[str, ...] = ()
    """The other fields of `objective` that go with it, of those that not every kind takes."""
    requires: tuple[str, ...] = ()
    check: Callable[[Spec], None] = _nothing
    """Raises `SpecError` for whatever else can be found before any file is read."""
    load: Callable[[Spec, Sources], None] = _nothing
    """Completes the spec once its data are read, for example with the content of its code."""
    program: Callable[[Spec], Program] | None = None
    """The evaluator of a kind whose field holds a formula."""
    composite: Callable[[Spec], Native] | None = None
    """The evaluator in place of that, where the objective is composite."""
    check_composite: Callable[[Spec], object] = _nothing
    graph: Callable[[Names], GraphNode] | None = None
    """The value as one node of a graph, from which the cost of a single change is worked out."""
    function: Callable[[Spec], Callable[..., Any]] | None = None
    """The evaluator of a kind that moves call as a Python function of the parameters."""
    takes_function: Callable[[Spec], bool] = lambda spec: False
    """Whether its field only says that the code is the function which `solve` is given."""
    annotation: Any = None
    """The type of its field, if `Objective` does not declare that already."""


KINDS: dict[str, ObjectiveKind] = {}


def register_kind(kind: ObjectiveKind) -> None:
    if kind.annotation is not None:
        add_objective_field(kind.name, kind.annotation)
    KINDS[kind.name] = kind


def selected_kinds(spec: Spec) -> list[ObjectiveKind]:
    """The kinds whose field is set. A checked spec has at most one."""
    is_set = spec.objective.is_set
    return [kind for name, kind in KINDS.items() if name != FUNCTION_ARGUMENT and is_set(name)]


def kind_of(spec: Spec) -> ObjectiveKind:
    return next(iter(selected_kinds(spec)), KINDS[FUNCTION_ARGUMENT])


def offers(spec: Spec) -> Offers:
    offered = kind_of(spec).offers(spec)
    return replace(offered, constrained=True) if spec.constraints else offered


def is_trials(spec: Spec) -> bool:
    return offers(spec).trials


def is_fit(spec: Spec) -> bool:
    """Whether the job minimizes a sum of losses, which is never negative."""
    return offers(spec).residuals and spec.direction == "minimize"


def is_statistical(spec: Spec) -> bool:
    """Whether the job is a fit of any kind, which has a curvature and standard errors."""
    return is_fit(spec) or offers(spec).likelihood


def data_rows(spec: Spec) -> int:
    return len(next(iter(spec.objective.table.values()), ()))
