"""Random spaces for Optuna, Ray Tune and scikit-learn, each with a rule for what its host can give.

The rules are written from the hosts' documentation, and use none of the adapters' code. They are
applied to the hosts' own random samplers too, which shows that they are not too strict.
"""

import math
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

Rule = Callable[[Any], bool]
ODD_VALUES = [None, True, "", "relu", "a/b", 0, -3, 2.5, 1e300, 2**70]
ODD_NAMES = ["x", "sum", "two words", "_loss_0", "_excess_0", "a/b", "λ", "value", "n" * 300]


class Entry(NamedTuple):
    """A part of a space as its host takes it, and whether the host could turn it into a value."""

    given: Any
    allows: Rule


def one_of(values: Any) -> Rule:
    return lambda value: any(type(value) is type(each) and value == each for each in values)


def reals(low: float, high: float) -> Rule:
    return lambda value: isinstance(value, float) and low <= value < high


def wholes(low: int, high: int, step: int = 1) -> Rule:
    return lambda value: type(value) is int and value in range(low, high + 1, step)


def steps(low: float, high: float, step: float) -> Rule:
    def allows(value: Any) -> bool:
        count = (value - low) / step
        is_inside = -1e-9 < count < (high - low) / step + 1e-9
        return type(value) is float and is_inside and abs(count - round(count)) < 1e-8

    return allows


def _bounds(random: Random) -> tuple[float, float]:
    scale = 10.0 ** random.choice([-15, -3, 0, 0, 2, 15])
    low = random.choice([0.0, -scale, scale * random.random()])
    return low, low + scale * random.choice([1e-3, 1, 7.3])


def _log_bounds(random: Random) -> tuple[float, float]:
    low = 10 ** random.uniform(-12, 3)
    return low, low * random.choice([1.01, 10, 1e12])


def _whole_bounds(random: Random) -> tuple[int, int]:
    low = random.choice([0, 1, -7, 1000])
    return low, low + random.choice([1, 2, 9, 100, 10**6, 2**62])


def _values(random: Random) -> list[Any]:
    if random.random() < 0.1:
        return random.sample(range(10**6), 300)
    return random.choices(random.choice([ODD_VALUES, [16, 32, 64, 0.5]]), k=random.randint(1, 5))


def optuna_entry(random: Random) -> Callable[[Any, str], tuple[Any, Rule]]:
    """A function that asks a trial for a value. Its range may depend on the trial."""
    kind, changes = random.randrange(6), random.choice(["never", "never", "once", "always"])
    low, high = [_bounds, _log_bounds][kind == 1](random)
    least, most = _whole_bounds(random)
    step, values = random.choice([0.1, 0.25, 1 / 3, 3.0]), _values(random)
    stride, count = random.choice([1, 1, 2, 7]), random.randint(1, 40)

    def ask(trial: Any, name: str) -> tuple[Any, Rule]:
        cut = {"never": 0, "once": trial.number > 4, "always": trial.number % 3}[changes]
        if kind <= 1:
            top = high - (high - low) * cut / 3
            return trial.suggest_float(name, low, top, log=kind == 1), reals(low, top)
        if kind == 2:
            ends = least + cut * step / 2, least + (count + 1) * step
            return trial.suggest_float(name, *ends, step=step), steps(*ends, step)
        if kind == 3:
            value = trial.suggest_int(name, least + cut, most + 1, step=stride)
            return value, wholes(least + cut, most + 1, stride)
        if kind == 4:
            ends = 1 + cut, most - least + 2
            return trial.suggest_int(name, *ends, log=True), wholes(*ends)
        return trial.suggest_categorical(name, values), one_of(values)

    return ask


def tune_entry(random: Random, depth: int = 0) -> Entry:
    from ray import tune

    kind = random.randrange(8 if depth >= 3 else 13)
    if kind == 0:
        return Entry(tune.uniform(*(ends := _bounds(random))), reals(*ends))
    if kind == 1:
        return Entry(tune.loguniform(*(ends := _log_bounds(random))), reals(*ends))
    if kind == 2:
        step, first = random.choice([0.1, 0.25, 5e-5, 3]), random.randint(1, 9)
        grid = first * step, (first + random.randint(1, 50)) * step, step
        return Entry(random.choice([tune.quniform, tune.qloguniform])(*grid), steps(*grid))
    low, high = _whole_bounds(random)
    if kind == 3:
        return Entry(tune.randint(low, high), wholes(low, high - 1))
    if kind == 4:
        return Entry(tune.lograndint(1, high - low + 1), wholes(1, high - low))
    if kind == 5:
        low, stride = random.randint(1, 20), random.choice([1, 2, 16])
        high = low + stride + random.randint(0, 99)
        domain = random.choice([tune.qrandint, tune.qlograndint])(low, high, stride)
        return Entry(domain, wholes(math.ceil(low / stride) * stride, high - (stride == 1), stride))
    if kind == 6:
        return Entry(tune.choice(values := _values(random)), one_of(values))
    if kind == 7:
        return Entry(value := random.choice([*ODD_VALUES, abs, [1, 2], {}]), one_of([value]))
    parts = [tune_entry(random, depth + 1) for _ in range(random.randint(1, 3))]
    if kind <= 9:
        domain = tune.choice([part.given for part in parts])
        return Entry(domain, lambda value: any(_passes(part.allows, value) for part in parts))
    if kind == 10:
        return keyed(dict(zip(random.sample(ODD_NAMES, len(parts)), parts, strict=True)))
    # Tune itself cannot fill a tuple that lies inside another.
    listing = tuple if kind == 11 and depth == 0 else list
    inside = keyed(dict(enumerate(parts))).allows
    return Entry(
        listing(part.given for part in parts),
        lambda value: type(value) is listing and inside(dict(enumerate(value))),
    )


def keyed(parts: dict[Any, Entry]) -> Entry:
    def allows(value: Any) -> bool:
        has_keys = type(value) is dict and value.keys() == parts.keys()
        return has_keys and all(_passes(part.allows, value[key]) for key, part in parts.items())

    return Entry({key: part.given for key, part in parts.items()}, allows)


def _passes(allows: Rule, value: Any) -> bool:
    try:
        return allows(value)
    except TypeError:
        return False


class Drawn:
    """An object that has only `rvs`."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values

    def rvs(self, random_state: np.random.RandomState) -> Any:
        return self.values[random_state.randint(len(self.values))]


def sklearn_entry(random: Random) -> Entry:
    kind = random.randrange(9)
    if kind == 0:
        low, high = _bounds(random)
        return Entry(stats.uniform(low, high - low), reals(low, high))
    if kind == 1:
        return Entry(stats.loguniform(*(ends := _log_bounds(random))), reals(*ends))
    if kind == 2:
        family = random.choice([stats.expon, stats.halfcauchy, stats.halfnorm])
        return Entry(family(scale=_log_bounds(random)[0]), reals(math.ulp(0), math.inf))
    low, high = _whole_bounds(random)
    if kind == 3:
        return Entry(stats.randint(low, high), wholes(low, high - 1))
    if kind == 4:
        values = sorted(random.sample(range(100), 4))
        listed = stats.rv_discrete(values=(values, [0.6, 0, 0.39, 0.01]))
        possible = [values[n] + low for n in (0, 2, 3)]
        return Entry(listed(loc=low), lambda v: isinstance(v, int | np.integer) and v in possible)
    if kind == 5:
        family, *shape = random.choice(
            [(stats.zipf, 1.5), (stats.poisson, 30), (stats.geom, 0.01), (stats.binom, 9, 0.2)]
        )
        counts = family(*shape, loc=low)
        return Entry(counts, lambda value: type(value) is int and counts.pmf(value) > 0)
    if kind == 6:
        given = range(low, low + random.choice([3, 20_000, 10**9]), random.choice([1, 7]))
        return Entry(given, wholes(low, given[-1], given.step))
    values = [*_values(random), *random.sample([(50, 50), [1], {0: 2}], random.randint(0, 2))]
    return Entry(Drawn(values) if kind == 7 else values, one_of(values))
