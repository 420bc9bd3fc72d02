"""Which kernels a job needs, as named steps that compile or load them.

A kernel that is left out here is still compiled when it is first called, but on the job's clock.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from tempering._algorithms.search.ladder import draws_batches
from tempering._numerics.moves import MOVES
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import is_statistical, offers
from tempering._objectives.models.scope import has_priors
from tempering._run.execution.algorithms import ladder_of, open_loop
from tempering._run.execution.local import LocalEngine
from tempering._spec import Spec
from tempering._spec.parameters import dimensions

_SMALL_FIT: dict[str, Any] = {
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"model": "y ~ a*x", "data": {"y": [1, 1], "a": [1, 3]}},
}
SMALL_FORMULA = {"parameters": {"x": {"low": 0, "high": 1}}, "objective": {"expression": "x"}}
_SMALL_DENSITY: dict[str, Any] = SMALL_FORMULA | {"sample": {}, "stop": {"steps": 60}}
_SMALL_TABLE = {"y": [1, 2, 4], "a": [1, 0, 1], "b": [0, 1, 1]}
_SMALL_JOBS: dict[str, dict[str, Any]] = {
    "box": SMALL_FORMULA,
    "rows": _SMALL_FIT,
    "columns": {"objective": {"linear": "y", "nonzeros": 1, "data": _SMALL_TABLE}},
}
"""A job that a move can run, by what the move needs."""
_BITS, _ORDERING = {"low": 0, "high": 1, "type": "int", "shape": 24}, {"permutation": 8}
_CHOOSING_JOBS = {
    "spins": (_BITS, "sum(x)", []),
    "circuit": (_BITS, "max(x)", []),
    "assignment": (_ORDERING, "x[0]", []),
    "tour": (_ORDERING, "sum(abs(diff(x)))", []),
    "reorder": ({"permutation": 3}, "x[0]", []),
    "sqp": ({"low": 0, "high": 1}, "x", ["x >= 0.5"]),
}
"""A parameter, a formula and constraints that choose each move that a spec cannot list."""

_EVALUATING = (
    "tempering._numerics.solvers.problem:call_objective",
    "tempering._numerics.solvers.problem:estimate_gradient",
    "tempering._numerics.solvers.walker:find_start",
    "tempering._numerics.solvers.constraints:restore_feasibility",
    "tempering._numerics.solvers.constraints:check_constraints",
    "tempering._numerics.solvers.constraints:project_on_surface",
)
"""The kernels of every move that calls the objective as a whole."""
_OF_SPEC_FIELDS = (
    "tempering._numerics.solvers.problem:prior_energy",
    "tempering._numerics.solvers.problem:penalty",
    "tempering._numerics.solvers.domain:rank_keys",
    "tempering._numerics.solvers.rows:apply_loss",
    "tempering._numerics.solvers.rows:pick_rows",
)
"""The kernels that a field of the spec brings in, whatever the moves are."""
_CALLED_IF: dict[str, Callable[[Spec], object]] = {
    "restore_feasibility": lambda spec: spec.constraints,
    "check_constraints": lambda spec: spec.constraints,
    "project_on_surface": lambda spec: spec.constraints,
    "estimate_gradient": lambda spec: not offers(spec).gradient,
    "descend_marquardt": is_statistical,
    "descend_quasi_newton": lambda spec: not _is_least_squares(spec),
    "follow_trend": lambda spec: not _is_least_squares(spec),
    "reseat": lambda spec: any(each.shape for each in spec.parameters.values()),
    "rank_keys": lambda spec: any(each.permutation for each in spec.parameters.values()),
    "prior_energy": has_priors,
    "penalty": lambda spec: spec.objective.l1,
    "apply_loss": lambda spec: spec.objective.loss != "squares",
    "pick_rows": lambda spec: draws_batches(spec, dimensions(spec.parameters)),
}
"""The kernels that only some specs reach."""
_SLOWEST_FIRST = (
    "call_objective",
    "take_hops",
    "evolve:advance",
    "restore_feasibility",
    "kick",
    "descend_marquardt",
    "descend_quasi_newton",
    "sweep:advance",
    "find_start",
)
"""In this order, the processes that share the steps end at about the same time."""


def steps_for(spec: Spec | None) -> list[str]:
    """The steps for a spec, or for any spec. One is `module:function`, or `move` or `move fit`."""
    names = MOVES if spec is None else {move for rung in ladder_of(spec) for move in rung.moves}
    moves = [MOVES[name] for name in sorted(names)]
    evaluates = any(move.needs not in ("columns", "structure") for move in moves)
    of_moves = (kernel for move in moves for kernel in move.kernels)
    kernels = sorted([*_EVALUATING * evaluates, *of_moves, *_OF_SPEC_FIELDS], key=_compiling_order)
    forms = ["", " fit"]
    if spec is not None:
        kernels = [kernel for kernel in kernels if _is_called(kernel, spec)]
        forms = [" fit" * is_statistical(spec)]
    jobs = [move.name + form * (move.needs == "box") for move in moves for form in forms]
    return list(dict.fromkeys(kernels + jobs))


def module_of(step: str) -> str:
    return step.partition(":")[0] if ":" in step else MOVES[step.split()[0]].module


def take_step(step: str) -> None:
    """A move is compiled by running a small job with it."""
    if ":" in step:
        from tempering._numerics.jit.separate import prepare

        return prepare(resolve_name(step))
    name, _, as_fit = step.partition(" ")
    if (move := MOVES[name]).can_be_listed:
        job = _SMALL_FIT if as_fit else _SMALL_JOBS[move.needs]
        job = job | {"method": {"rungs": [{"move": name}]}}
    elif move.needs == "density":
        job = _SMALL_DENSITY
    else:
        parameter, formula, constraints = _CHOOSING_JOBS[name]
        job = {"parameters": {"x": parameter}, "objective": {"expression": formula}}
        job["constraints"] = constraints
    small = load_spec({"seed": 0, "stop": {"steps": 2}} | job)
    loop = open_loop(small, name)
    loop.run(LocalEngine(small), lambda *_: True)
    loop.result()


def _compiling_order(kernel: str) -> int:
    places = (place for place, name in enumerate(_SLOWEST_FIRST) if kernel.endswith(name))
    return next(places, len(_SLOWEST_FIRST))


def _is_called(kernel: str, spec: Spec) -> bool:
    condition = _CALLED_IF.get(kernel.partition(":")[2])
    return condition is None or bool(condition(spec))


def _is_least_squares(spec: Spec) -> bool:
    """Whether Levenberg-Marquardt needs no other descent beside it."""
    objective = spec.objective
    has_more = spec.constraints or objective.l1 or offers(spec).likelihood or has_priors(spec)
    return is_statistical(spec) and objective.loss == "squares" and not has_more
