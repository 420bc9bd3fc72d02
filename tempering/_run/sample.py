"""`tempering.sample`, for a log likelihood that is a function of one vector."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tempering._algorithms.sampling.components import in_order
from tempering._compiler.errors import NotCompilable
from tempering._core import progress_line
from tempering._core.attachments import HeldAttachments
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._objectives.checking import load_spec, seeded
from tempering._run.compiled import Translation, compiled_function, run_compiled
from tempering._run.results.local import LocalAnalysis
from tempering._run.scipy_priors import VectorPrior
from tempering._run.solve import search_locally
from tempering._run.translations import of_vector
from tempering._run.vector_calls import VectorCalls
from tempering._spec import Parameter, Spec
from tempering._spec.bounds import stated
from tempering._spec.space import Space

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
    """Draw from the posterior of `log_likelihood(x)`, and estimate its evidence.

    It needs no start, no number of steps and no warm-up. A function that has no effect but its
    value is compiled to machine code, and sampled with its exact gradient on all cores.

    Args:
        log_likelihood: Takes an array of the coordinates, and returns a number, or `-inf` where
            the likelihood is zero.
        bounds: The prior of each coordinate: a (low, high) pair between which it is uniform, or a
            frozen distribution of `scipy.stats`. With None for a bound the prior is flat.
        seed: The same seed gives the same draws. One is drawn if there is none.
        workers: A number of processes, -1 for all cores, or a function like `map`.
        effective: Sampling ends once each coordinate has so many effective draws.
        seconds: The longest that it may sample.
        compile: `True` also compiles a function that counts or prints, and leaves that out.
            `False` always calls the function itself.
        vectorize: Whether the function takes a row for each of many points, and returns their
            values, as in emcee.

    Returns:
        A `Result` with one parameter, `x`. `draws()["x"]` has a row for each draw. `posterior` has
        the `mean`, `sd`, quantiles, `ess` and `r_hat`, and the `log_evidence` with its error.
        `warnings` gives every reason to doubt them.

    Raises:
        SpecError: An argument is not valid, or `compile` is true and the function cannot be
            compiled.
        KeyboardInterrupt: On Ctrl-C. Its attribute `result` is the result so far.

    >>> import tempering
    >>> from scipy import stats
    >>> result = tempering.sample(lambda x: stats.norm.logpdf(4, x[0]), [stats.norm(0, 1)], seed=0)
    >>> round(result.posterior.mean["x"][0]), round(result.posterior.log_evidence, 1)
    (2, -5.3)
    """
    if not callable(log_likelihood):
        raise TypeError(f"log_likelihood: must be callable, not {type(log_likelihood).__name__}")
    prior = VectorPrior(bounds)
    function = log_likelihood if prior.is_direct else partial(_under, prior, log_likelihood)
    calls = VectorCalls(workers, "rows" if vectorize else None)
    given = {
        "seed": seed,
        "direction": "maximize",
        "parameters": prior.parameters,
        **calls.fields(),
        "objective": {"cheap": True, "compile": compile, "vectorized": calls.are_batched},
        "sample": {"effective": effective},
        "stop": {"seconds": seconds},
    }
    spec = seeded(load_spec(given, function_given=True))

    def translate(tracer: "Tracer") -> Translation:
        calls.check_no_map()
        for j in prior.by_quantiles:
            raise NotCompilable(f"formulas lack the distribution of bounds[{j}]")
        return of_vector(spec, function, tracer, shape=(1, -1) if vectorize else (-1,))

    def run(job: Spec, _: object) -> Result:
        if job is not spec:
            return search_locally(job, "sample", None, lambda *_: True)
        with calls.opened(function) as called:
            return search_locally(spec, "sample", called, lambda *_: True)

    compiling = partial(compiled_function, spec, log_likelihood, translate)
    try:
        with progress_line.shown():
            return _as_vector(run_compiled(spec, compiling, run), prior)
    except KeyboardInterrupt as interruption:
        if so_far := getattr(interruption, "result", None):
            _as_vector(so_far, prior)
        raise


def _under(prior: VectorPrior, log_likelihood: Callable[..., Any], parameters: Floats) -> Any:
    return log_likelihood(prior.vector(parameters))


def _as_vector(result: Result, prior: VectorPrior) -> Result:
    """Each coordinate was a parameter of its own, since each has its own prior."""
    result._analysis = LocalAnalysis(None)
    for point in filter(None, [result.best, *result.minima]):
        point.parameters = {"x": [*point.parameters.values()]}
        if not prior.is_direct:
            parameters = np.array(point.parameters["x"], float)
            point.parameters["x"] = prior.vector(parameters).tolist()
            point.value += prior.log_density_gain(parameters)
    if not (posterior := result.posterior):
        return result._with(HeldAttachments())
    from tempering._algorithms.sampling.summary import FIGURES, moments

    for name in FIGURES:
        setattr(posterior, name, {"x": [*getattr(posterior, name).values()]})
    draws = np.column_stack([*result.draws().values()])
    if not prior.is_direct:
        # `ess` and `r_hat` go by ranks, which the way to the user's vector keeps.
        space = Space({name: Parameter(**each) for name, each in prior.parameters.items()})
        ordered = prior.vector(in_order(space, posterior.components, draws))
        draws = prior.vector(draws)
        for name, row in zip(FIGURES, moments(ordered), strict=False):
            setattr(posterior, name, {"x": stated(row)})
    return result._with(HeldAttachments(draws={"x": draws}))
