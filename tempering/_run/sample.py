"""`tempering.sample`, for a log likelihood that is a function of one vector."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tempering._algorithms.ladder.rungs import DEFAULT_WIDTH
from tempering._core.attachments import HeldAttachments
from tempering._core.result import Result
from tempering._objectives.checking import load_spec, seeded
from tempering._objectives.kinds.callback import VectorFunction
from tempering._run.compiled import Translation, compiled_function, run_compiled
from tempering._run.minimize import (
    check_no_map,
    vector_parameters,
    with_workers,
    worker_count,
    worker_map,
)
from tempering._run.solve import search_locally
from tempering._run.translations import of_vector
from tempering._spec import Spec

if TYPE_CHECKING:
    from tempering._compiler.functions import Tracer


def sample(
    log_likelihood: Callable[..., Any],
    bounds: Any,
    seed: int | None = None,
    workers: int | Callable[..., Any] = 1,
    *,
    effective: int = 1000,
    seconds: float | None = None,
    compile: bool | Literal["auto"] = "auto",
    vectorize: bool = False,
) -> Result:
    """Draw from the posterior of `log_likelihood(x)`, under a prior that is uniform in `bounds`.

    The result has one parameter, `x`. `bounds` and `workers` are as for `minimize`. Sampling ends
    once each coordinate has `effective` effective draws, or after `seconds`.
    """
    if not callable(log_likelihood):
        raise TypeError(f"log_likelihood: must be callable, not {type(log_likelihood).__name__}")
    declared = vector_parameters(bounds, None, None).values()
    given = {
        "seed": seed,
        "direction": "maximize",
        "parameters": {f"x[{j}]": each for j, each in enumerate(declared)},
        "parallel": (count := worker_count(workers)),
        "method": {"replicas": count if count > DEFAULT_WIDTH else None},
        "objective": {"cheap": True, "compile": compile, "vectorized": vectorize},
        "sample": {"effective": effective},
        "stop": {"seconds": seconds},
    }
    spec = seeded(load_spec(given, function_given=True))

    def translate(tracer: "Tracer") -> Translation:
        check_no_map(workers)
        return of_vector(spec, log_likelihood, tracer, shape=(1, -1) if vectorize else (-1,))

    def run(job: Spec, _: object) -> Result:
        if job is not spec:
            return search_locally(job, "sample", None, lambda *_: True)
        with worker_map(workers, count) as mapped:
            function = VectorFunction(with_workers(log_likelihood, (), mapped), None)
            return search_locally(spec, "sample", function, lambda *_: True)

    compiling = partial(compiled_function, spec, log_likelihood, translate)
    return _as_vector(run_compiled(spec, compiling, run))


def _as_vector(result: Result) -> Result:
    """Each coordinate was a parameter of its own, since each has its own bounds."""
    for point in filter(None, [result.best, *result.minima]):
        point.parameters = {"x": [*point.parameters.values()]}
    if posterior := result.posterior:
        for name in ("mean", "sd", "q05", "q50", "q95", "ess", "r_hat"):
            setattr(posterior, name, {"x": [*getattr(posterior, name).values()]})
    return result._with(HeldAttachments(draws={"x": np.column_stack([*result.draws().values()])}))
