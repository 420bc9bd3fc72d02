"""Which kernels a job needs, as named steps that compile or load them.

A kernel that is left out here is still compiled when it is first called, but on the job's clock.
"""

from pkgutil import resolve_name
from typing import Any

from tempering._execution.algorithms import ladder_of, open_loop
from tempering._execution.local import LocalEngine
from tempering._loading import load_spec
from tempering._moves import MOVES
from tempering._objectives import is_statistical, offers
from tempering._optimize.ladder import draws_batches
from tempering._spec import Spec
from tempering._spec.parameters import dimensions
from tempering._statements.scope import has_priors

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


def steps_for(spec: Spec | None) -> list[str]:
    """The steps for a spec, or for any spec. One is `module:function`, or `move` or `move fit`."""
    names = MOVES if spec is None else {move for rung in ladder_of(spec) for move in rung.moves}
    moves = [MOVES[name] for name in sorted(names)]
    evaluates = any(move.needs not in ("columns", "structure") for move in moves)
    hops = any(move.name in ("hop", "dive") for move in moves)
    is_fit, is_plain_fit = (False, False) if spec is None else _kind_of_fit(spec)
    constrained = evaluates and (spec is None or bool(spec.constraints))
    # The longest come first, so that processes that share them end at about the same time.
    wanted = {
        "_kernels.problem:call_objective": evaluates,
        "_kernels.hopping:take_hops": hops,
        "_moves.evolve:advance": "evolve" in names,
        "_kernels.constraints:restore_feasibility": constrained,
        "_kernels.kicks:kick": hops,
        "_kernels.marquardt:descend_marquardt": hops and (spec is None or is_fit),
        "_kernels.quasi_newton:descend_quasi_newton": hops and not is_plain_fit,
        "_moves.sweep:advance": "sweep" in names,
        "_kernels.walker:find_start": evaluates,
        "_kernels.constraints:check_constraints": constrained,
        "_kernels.constraints:project_on_surface": constrained,
        "_kernels.problem:estimate_gradient": evaluates
        and (spec is None or not offers(spec).gradient),
        "_kernels.problem:prior_energy": spec is None or has_priors(spec),
        "_kernels.kicks:reseat": hops and (spec is None or _has_arrays(spec)),
        "_kernels.smoothing:follow_trend": hops and not is_plain_fit,
        "_kernels.minima:merge": hops,
        "_kernels.minima:listed": hops,
        "_kernels.minima:ties_with_best": hops,
        "_kernels.domain:rank_keys": spec is None
        or any(p.permutation for p in spec.parameters.values()),
        "_kernels.problem:penalty": spec is None or bool(spec.objective.l1),
        "_kernels.rows:apply_loss": spec is None or spec.objective.loss != "squares",
        "_kernels.rows:pick_rows": spec is None or draws_batches(spec, dimensions(spec.parameters)),
    }
    parts = [f"tempering.{name}" for name, is_wanted in wanted.items() if is_wanted]
    forms = ("", " fit") if spec is None else (" fit" * is_fit,)
    jobs = (move.name + form * (move.needs == "box") for move in moves for form in forms)
    return parts + list(dict.fromkeys(jobs))


def module_of(step: str) -> str:
    return step.partition(":")[0] if ":" in step else MOVES[step.split()[0]].module


def take_step(step: str) -> None:
    """A move is compiled by running a small job with it."""
    if ":" in step:
        from tempering._kernels.separate import prepare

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


def _kind_of_fit(spec: Spec) -> tuple[bool, bool]:
    """Whether Levenberg-Marquardt is likely to descend, and whether it needs no other descent."""
    objective, is_fit = spec.objective, is_statistical(spec)
    has_more = spec.constraints or objective.l1 or offers(spec).likelihood or has_priors(spec)
    return is_fit, is_fit and objective.loss == "squares" and not has_more


def _has_arrays(spec: Spec) -> bool:
    return any(parameter.shape for parameter in spec.parameters.values())
