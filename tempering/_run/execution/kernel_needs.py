"""Which kernels a job needs, as named steps that compile or load them.

A kernel that is left out here is still compiled when it is first called, but on the job's clock.
"""

from contextlib import closing
from pkgutil import resolve_name
from typing import Any, NamedTuple

from tempering._algorithms.search.ladder import draws_batches
from tempering._numerics.moves import MOVES
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective, is_statistical, offers
from tempering._objectives.models.scope import has_priors
from tempering._run.execution.algorithms import ladder_of, open_loop
from tempering._run.execution.local import LocalEngine
from tempering._spec import Spec
from tempering._spec.space import Space

_SMALL_FIT: dict[str, Any] = {
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"model": "y ~ a*x", "data": {"y": [1, 1], "a": [1, 3]}},
}
_EQUATIONS = {"time": "a", "initial": {"u": "1"}, "rates": {"u": "-x*u"}}
# The kernels of models are compiled by these jobs' objectives.
_SMALL_MODELS: dict[str, dict[str, Any]] = {
    "statements": {"model": "y ~ normal(a*x, 1)"},
    "equations": {"model": "y ~ u", "ode": _EQUATIONS},
}
SMALL_FORMULA: dict[str, Any] = {
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"expression": "x"},
}


class JobTraits(NamedTuple):
    """What a job has that only some kernels serve."""

    constraints: bool
    no_gradient: bool
    fit: bool
    beyond_least_squares: bool
    """Levenberg-Marquardt needs another descent beside it."""
    equations: bool
    arrays: bool
    orderings: bool
    priors: bool
    penalty: bool
    robust_loss: bool
    batches: bool

    @classmethod
    def of(cls, spec: Spec) -> "JobTraits":
        offered, space, priors = offers(spec), Space(spec.parameters), has_priors(spec)
        fit, penalty = is_statistical(spec), bool(spec.objective.l1)
        robust = spec.objective.loss != "squares"
        has_more = offered.constrained or offered.likelihood or penalty or priors or robust
        return cls(
            constraints=offered.constrained,
            no_gradient=not offered.gradient,
            fit=fit,
            beyond_least_squares=has_more or not fit,
            equations=bool(spec.objective.ode),
            arrays=any(each.shape for each in spec.parameters.values()),
            orderings=bool(space.orderings),
            priors=priors,
            penalty=penalty,
            robust_loss=robust,
            batches=draws_batches(spec, space.size),
        )


def steps_for(spec: Spec | None) -> list[str]:
    """The steps for a spec, or for any spec.

    A step is `module:function`, `move` or `move fit`, or a kind of model.
    """
    names = MOVES if spec is None else {move for rung in ladder_of(spec) for move in rung.moves}
    moves, forms = [MOVES[name] for name in sorted(names)], ["", " fit"]
    kernels = sorted((k for move in moves for k in move.kernels), key=lambda k: -k.effort)
    models = list(_SMALL_MODELS)
    if spec is not None:
        models = models[: 2 if spec.objective.ode else int(offers(spec).composite)]
        traits = JobTraits.of(spec)
        kernels = [k for k in kernels if not k.only_with or getattr(traits, k.only_with)]
        forms = [" fit" * traits.fit]
    jobs = [move.name + form * (move.needs == "box") for move in moves for form in forms]
    functions = [f"tempering._numerics.{kernel.name}" for kernel in kernels]
    return list(dict.fromkeys(models[::-1] + functions + jobs))


def module_of(step: str) -> str:
    if step in _SMALL_MODELS:
        return "tempering._objectives.models.compiled"
    return step.partition(":")[0] if ":" in step else MOVES[step.split()[0]].module


def take_step(step: str) -> None:
    """A move is compiled by running a small job with it."""
    if ":" in step:
        from tempering._numerics.jit.separate import prepare

        return prepare(resolve_name(step))
    if model := _SMALL_MODELS.get(step):
        compile_objective(load_spec(_SMALL_FIT | {"objective": _SMALL_FIT["objective"] | model}))
        return
    name, _, as_fit = step.partition(" ")
    move = MOVES[name]
    job = move.small_job or (_SMALL_FIT if as_fit or move.needs == "rows" else SMALL_FORMULA)
    if move.can_be_listed:
        job = job | {"method": {"rungs": [{"move": name}]}}
    small = load_spec({"seed": 0, "stop": {"steps": 2}} | job)
    loop = open_loop(small, name)
    with closing(LocalEngine(small)) as engine:
        loop.run(engine, lambda *_: True)
    loop.final_result()
