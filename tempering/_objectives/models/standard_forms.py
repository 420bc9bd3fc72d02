"""Priors that cannot be sampled as they are written, in terms that can.

The *natural* value of a parameter is the parameter itself, its logarithm or its logit, whichever
fills the whole line. Its *effect* is that value less the prior's centre, over the prior's spread.
The density of an effect is bounded, and is exact where the parameter rounds to an end of its range.
"""

import math
from enum import IntEnum
from typing import ClassVar

from tempering._compiler.formulas.arrays import Array
from tempering._compiler.formulas.distributions import (
    Beta,
    Cauchy,
    Distribution,
    Gamma,
    Laplace,
    LogNormal,
    Normal,
    StudentT,
)
from tempering._compiler.formulas.special_functions import softplus

# Below this shape, a gamma or a beta spreads over too many orders of magnitude for plain
# coordinates. So does a lognormal above this deviation.
_SMALL_SHAPE, _WIDE_LOGNORMAL = 0.5, 30.0
# A parameter stays this far from 0, and its reciprocal too, so that a likelihood can be computed.
TINIEST = 1e-300
BELOW_ONE = 1 - 2**-53
# Within this distance of the centre, a series takes the place of terms that would cancel.
_NEAR_CENTRE = 1e-4
# Below this value, a quantile follows from the first term of the distribution's series.
_FIRST_TERM = 1e-30


class LinkFunction(IntEnum):
    """The function that gives the natural value."""

    IDENTITY = 0
    LOG = 1
    LOGIT = 2


class StandardForm:
    centre: Array
    spread: Array
    link: LinkFunction
    has_shapes: ClassVar[bool] = True

    def energy(self, effect: Array, natural: Array) -> Array:
        """The negative log density of the effect. Both arguments describe the same point."""
        raise NotImplementedError

    def quantile(self, below: Array, above: Array) -> tuple[Array, Array]:
        """The effect and the natural value that have these chances below and above them."""
        raise NotImplementedError

    def natural(self, value: Array) -> Array:
        if self.link is LinkFunction.IDENTITY:
            return value
        found = value.apply("maximum", TINIEST).log()
        if self.link is LinkFunction.LOGIT:
            found -= (-value.apply("minimum", BELOW_ONE)).log1p()
        return found

    def value(self, natural: Array) -> Array:
        if self.link is LinkFunction.IDENTITY:
            return natural
        logarithm = natural if self.link is LinkFunction.LOG else -softplus(-natural)
        reach = -math.log(TINIEST)
        found = logarithm.apply("maximum", -reach).apply("minimum", reach).exp()
        return found if self.link is LinkFunction.LOG else found.apply("minimum", BELOW_ONE)

    def effect(self, natural: Array) -> Array:
        return (natural - self.centre) / self.spread


class _Shifted(StandardForm):
    """A standard distribution that is moved and stretched, or the exponential of one."""

    has_shapes = False

    def __init__(self, given: Distribution) -> None:
        *others, self.centre, self.spread = given.args
        self.link = LinkFunction.LOG if isinstance(given, LogNormal) else LinkFunction.IDENTITY
        kind = Normal if isinstance(given, LogNormal) else type(given)
        self._standard = kind(*others, self.centre.like(0.0), self.centre.like(1.0))

    def energy(self, effect: Array, natural: Array) -> Array:
        return self._standard.energy(effect).only_if(self.spread > 0)

    def quantile(self, below: Array, above: Array) -> tuple[Array, Array]:
        standard = self._standard
        effect = (below < 0.5).choose(standard.quantile(below), standard.upper_quantile(above))
        return effect, self.centre + self.spread * effect


class _Gamma(StandardForm):
    link = LinkFunction.LOG

    def __init__(self, given: Distribution) -> None:
        self._shape, self._rate = given.args
        self.centre = self._shape.log() - self._rate.log()
        self.spread = _deviation_of_log(self._shape)

    def energy(self, effect: Array, natural: Array) -> Array:
        away = effect * self.spread
        series = away * away / 2 * (1 + away / 3)
        rise = (abs(away) < _NEAR_CENTRE).choose(series, away.apply("expm1") - away)
        return self._shape * rise + _stirling(self._shape) - self.spread.log()

    def quantile(self, below: Array, above: Array) -> tuple[Array, Array]:
        shape = self._shape
        found = (below < 0.5).choose(
            shape.apply("gammaincinv", below), shape.apply("gammainccinv", above)
        )
        first = (below.log() + (shape + 1).apply("gammaln")) / shape
        natural = (found < _FIRST_TERM).choose(first, found.log()) - self._rate.log()
        return self.effect(natural), natural


class _Beta(StandardForm):
    link = LinkFunction.LOGIT

    def __init__(self, given: Distribution) -> None:
        self._shapes = a, b = given.args
        self.centre = a.log() - b.log()
        self.spread = _deviation_of_log(a) + _deviation_of_log(b)

    def energy(self, effect: Array, natural: Array) -> Array:
        (a, b), centre, away = self._shapes, self.centre, effect * self.spread
        series = a * (b / (a + b)) * away * away / 2 * (1 + (b - a) / (a + b) * away / 3)
        rise = a * (softplus(-natural) - softplus(-centre))
        rise += b * (softplus(natural) - softplus(centre))
        constant = _stirling(a) + _stirling(b) - _stirling(a + b) - self.spread.log()
        return (abs(away) < _NEAR_CENTRE).choose(series, rise) + constant

    def quantile(self, below: Array, above: Array) -> tuple[Array, Array]:
        a, b = self._shapes
        natural = _log_of_beta_quantile(a, b, below) - _log_of_beta_quantile(b, a, above)
        return self.effect(natural), natural


def _deviation_of_log(shape: Array) -> Array:
    """Roughly that of the logarithm of a gamma variable."""
    return (shape + 1).sqrt() / shape


def _stirling(shape: Array) -> Array:
    """`gammaln(shape)` without its two largest terms, which cancel against the density's."""
    series = (math.tau / shape).log() / 2 + 1 / (shape * 12)
    return (shape < 1e4).choose(shape.apply("gammaln") + shape - shape * shape.log(), series)


def _log_of_beta_quantile(a: Array, b: Array, chance: Array) -> Array:
    first = (chance.log() + a.log() + a.apply("betaln", b)) / a
    is_tiny = first + (b + 1).log() < math.log(_FIRST_TERM)
    return is_tiny.choose(first, a.apply("betaincinv", b, chance).log())


def is_hierarchical(given: Distribution) -> bool:
    """Whether other parameters set its width, so that its density has no upper bound."""
    if isinstance(given, Gamma | Beta):
        return any(arg.node.value is None for arg in given.args)
    is_shifted = isinstance(given, Normal | StudentT | Cauchy | Laplace)
    return is_shifted and given.args[-1].node.value is None


def is_diffuse(given: Distribution) -> bool:
    """Whether fixed arguments put its mass nearer to an end than floating-point numbers go."""
    values = [arg.node.value for arg in given.args]
    if isinstance(given, LogNormal):
        return values[-1] is not None and bool((values[-1] > _WIDE_LOGNORMAL).any())
    shapes = values if isinstance(given, Beta) else values[:1] if isinstance(given, Gamma) else []
    is_small = any(shape is not None and (shape < _SMALL_SHAPE).any() for shape in shapes)
    return is_small and not is_hierarchical(given)


def standard_form(given: Distribution) -> StandardForm:
    """For a distribution that is hierarchical or diffuse."""
    if isinstance(given, Gamma | Beta):
        return _Gamma(given) if isinstance(given, Gamma) else _Beta(given)
    return _Shifted(given)
