"""Effective draws a second from NumPyro's NUTS."""

import time
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.sampling.problems import least_effective, log_density, spec_of

_WARM_UP = _DRAWS = 1000


def nuts(name: str, seeds: range, starts: np.ndarray) -> tuple[float, float]:
    """With its compiling and without. A chain starts at a draw of ours, and is charged warm-up."""
    import jax
    from jax.experimental.ode import odeint
    from numpyro.infer.hmc import hmc

    jax.config.update("jax_enable_x64", True)
    spec = spec_of(name)
    density = log_density(spec, jax.numpy, partial(odeint, rtol=1e-6, atol=1e-6, mxstep=1000))
    transform = _transform(spec)

    def potential(free: jax.Array) -> jax.Array:
        x = transform(free)
        return -density(x) - transform.log_abs_det_jacobian(free, x).sum()

    def chain(key: jax.Array, start: jax.Array) -> jax.Array:
        begin, step = hmc(potential, algo="NUTS")
        state = begin(transform.inv(start), _WARM_UP, rng_key=key)
        free = jax.lax.scan(lambda s, _: (s := step(s), s.z), state, length=_WARM_UP + _DRAWS)[1]
        return jax.vmap(transform)(free[_WARM_UP:])

    began = time.process_time()
    compiled = jax.jit(chain).lower(jax.random.key(0), starts[0]).compile()
    compiling, runs = time.process_time() - began, []
    for seed in seeds:
        began = time.process_time()
        draws = np.asarray(compiled(jax.random.key(seed), starts[seed % len(starts)]))
        runs.append((time.process_time() - began, least_effective(draws[None])))
    return mean(n / (spent + compiling) for spent, n in runs), mean(n / spent for spent, n in runs)


def _transform(spec: object) -> object:
    """From free coordinates to the parameters, as NumPyro would choose for their bounds."""
    from numpyro.distributions import biject_to, constraints, transforms

    def support(low: float | None, high: float | None) -> object:
        if high is None:
            return constraints.real if low is None else constraints.greater_than(low)
        return constraints.less_than(high) if low is None else constraints.interval(low, high)

    declared = spec.parameters.values()
    parts = [biject_to(support(each.low, each.high)) for each in declared]
    return transforms.CatTransform(parts, lengths=[int(np.prod(each.shape)) for each in declared])
