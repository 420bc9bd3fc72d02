"""The temperatures of a sparse fit, which apply to the logarithm of its value."""

import math

from tempering._algorithms.ladder.rungs import RungConfig, ladder_width
from tempering._objectives.kinds.linear import candidate_columns, chosen_count
from tempering._spec.method import Rung
from tempering._spec.model import Spec

# The evidence for a support falls as its value to the power of half the rows that it leaves free,
# so 2 / (rows - nonzeros) is the natural temperature. The ladder spans these multiples of it:
# colder rungs freeze on a wrong support, and hotter ones lose right columns as fast as they gain.
COLDEST, HOTTEST = 1.05, 1.3
# Below them, a ladder of three or more has a rung at this multiple, which settles an inexact fit.
SETTLING = 0.6
# Where the logarithm of the number of supports is below this, a rung that roams freely soon meets
# the best, however high the barriers between nearly dependent columns. Above it, it would be lost.
FEW_SUPPORTS = 14.0


def sparse_ladder(spec: Spec) -> list[RungConfig]:
    rungs = spec.method.rungs or [Rung(move="support")] * ladder_width(spec)
    temperatures = [r.temperature if r.move == "support" else r.temperature or 0.0 for r in rungs]
    untuned = [place for place, given in enumerate(temperatures) if given is None]
    for place, tuned in zip(untuned, _temperatures(spec, len(untuned)), strict=True):
        # Among listed temperatures, a self-chosen one keeps the ladder in order.
        below = [given for given in temperatures[:place] if given is not None]
        above = [given for given in temperatures[place:] if given]
        temperatures[place] = min([max([tuned, *below]), *above])
    return list(map(_config, rungs, temperatures))


def _config(rung: Rung, temperature: float | None) -> RungConfig:
    return RungConfig(
        {rung.move: 1.0},
        temperature or 0.0,
        step=rung.step or math.nan,
        start=rung.start,
        fields={} if rung.tolerance is None else {rung.move: {"tolerance": rung.tolerance}},
    )


def _temperatures(spec: Spec, count: int) -> list[float]:
    rows = len(spec.objective.table[str(spec.objective.linear)])
    columns, chosen = len(candidate_columns(spec)), chosen_count(spec)
    free = max(rows - chosen, 1)
    supports = chosen * math.log(math.e * columns / chosen)
    # With many rows the natural temperature freezes every support, so the top counts fewer.
    coldest, hottest = 2 * COLDEST / free, 2 * HOTTEST / min(free, supports)
    hottest = max(hottest, (FEW_SUPPORTS / supports) ** 2)
    settling = [2 * SETTLING / free] if count >= 3 else []
    rest = count - len(settling)
    shares = [place / (rest - 1) for place in range(rest)] if rest > 1 else [0.5] * rest
    return settling + [coldest * (hottest / coldest) ** share for share in shares]
