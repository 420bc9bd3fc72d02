"""The logarithms of tails that are too small for floating-point numbers.

The continued fractions are those of the incomplete gamma and beta functions in Abramowitz and
Stegun, "Handbook of Mathematical Functions". So far out, a few terms give every digit.
"""

from tempering._compiler.formulas.arrays import Array

# Below this chance, which lies ten deviations out, the continued fractions take over.
_SMALL = 1e-25
_TERMS = 9


def log_of_either(chance: Array, far: Array) -> Array:
    """The logarithm of a chance, or `far` in its place where it is small."""
    return (chance < _SMALL).choose(far, chance.log())


def log_of_small_gamma(shape: Array, x: Array, log_x: Array, upper: bool) -> Array:
    """Of the regularized incomplete gamma function, above or below x."""
    rest = x + (2 * _TERMS + 1) - shape if upper else shape + 2 * _TERMS
    for n in range(_TERMS, 0, -1):
        if upper:
            rest = x + (2 * n - 1) - shape - (n - shape) * n / rest
        else:
            rest = (
                shape + (2 * n - 2) - (shape + (n - 1)) * x / (shape + (2 * n - 1) + x * n / rest)
            )
    return shape * log_x - x - shape.apply("gammaln") - rest.log()


def log_of_small_beta(a: Array, b: Array, log_x: Array, log_complement: Array) -> Array:
    """Of the regularized incomplete beta function, below x."""
    x, rest = log_x.exp(), a + 2 * _TERMS
    for n in range(_TERMS, 0, -1):
        inner = a + (2 * n - 1) + (b - n) * n * x / rest
        rest = a + (2 * n - 2) - (a + (n - 1)) * (a + b + (n - 1)) * x / inner
    return a * log_x + b * log_complement - a.apply("betaln", b) - rest.log()


def log_of_exponential_tail(log_x: Array, upper: bool) -> Array:
    """Of exp(-x) if `upper`, and else of 1 - exp(-x)."""
    return -log_x.exp() if upper else log_of_either(-(-log_x.exp()).apply("expm1"), log_x)
