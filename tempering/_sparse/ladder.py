"""The temperatures of a sparse fit, which apply to the logarithm of its value."""

import math

from tempering._setting import Setting
from tempering._spec.linear import candidate_columns, chosen_count
from tempering._spec.method import Rung
from tempering._spec.model import Spec

# The evidence for a support falls as its value to the power of half the rows that it leaves free,
# so 2 / (rows - nonzeros) is the natural temperature. The ladder spans these multiples of it:
# colder rungs freeze on a wrong support, and hotter ones lose right columns as fast as they gain.
COLDEST, HOTTEST = 0.6, 1.4
# With many rows that temperature freezes every support, so the hottest rung counts no more free
# rows than this many times the logarithm of the number of supports.
MOST_FREEDOM = 1.0
# Where that logarithm is below this, a rung that roams freely soon meets the best support, however
# high the barriers between nearly dependent columns. Above it, such a rung would only be lost.
FEW_SUPPORTS = 14.0


def sparse_ladder(spec: Spec, width: int) -> list[Setting]:
    rungs = spec.method.rungs or [Rung(move="support")] * width
    temperatures = [r.temperature if r.move == "support" else r.temperature or 0.0 for r in rungs]
    untuned = [place for place, given in enumerate(temperatures) if given is None]
    for place, tuned in zip(untuned, _temperatures(spec, len(untuned)), strict=True):
        # Among listed temperatures, a self-chosen one keeps the ladder in order.
        below = [given for given in temperatures[:place] if given is not None]
        above = [given for given in temperatures[place:] if given]
        temperatures[place] = min([max([tuned, *below]), *above])
    return list(map(_setting, rungs, temperatures))


def _setting(rung: Rung, temperature: float | None) -> Setting:
    return Setting(
        {rung.move: 1.0},
        temperature or 0.0,
        step=rung.step or math.nan,
        start=rung.start,
        fields={} if rung.tolerance is None else {rung.move: {"tolerance": rung.tolerance}},
    )


def _temperatures(spec: Spec, count: int) -> list[float]:
    rows = len(spec.objective.columns[str(spec.objective.linear)])
    columns, chosen = len(candidate_columns(spec)), chosen_count(spec)
    free = max(rows - chosen, 1)
    supports = chosen * math.log(math.e * columns / chosen)
    coldest, hottest = 2 * COLDEST / free, 2 * HOTTEST / min(free, MOST_FREEDOM * supports)
    hottest = max(hottest, (FEW_SUPPORTS / supports) ** 2)
    shares = [place / (count - 1) for place in range(count)] if count > 1 else [0.5] * count
    return [coldest * (hottest / coldest) ** share for share in shares]
