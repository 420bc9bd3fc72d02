"""What the coordinator does about a box that may be far wider than its function's features."""

from dataclasses import replace

import numpy as np

from tempering._algorithms.rounds.orders import Report
from tempering._algorithms.search.state import SearchState
from tempering._numerics.solvers.domain import ORDINARY_WIDTH

# A gain is measured against at most this many times the size of the best value, or of 1.
_TALLEST_FALL = 1e3
# Descents get this many times their usual work. They are longer there, and only they can leap.
_MORE_DESCENT = 8.0


def _applies(state: SearchState) -> bool:
    """A fit has other means, since its curvature shows which magnitudes are wrong."""
    has_curvature = state.is_fit or state.offers.composite
    return state.domain.fineness < 1 and not (has_curvature or state.spec.method.rungs)


def favour_descents(state: SearchState) -> None:
    if _applies(state) and not state.offers.gradient:
        state.mix.favour(("hop", "dive"), _MORE_DESCENT)


def work_charged(state: SearchState, report: Report, granted: float) -> float:
    """A descent may overrun its round by far. If it gained, it must not then wait to go on."""
    return min(report.work, granted) if report.best and _applies(state) else report.work


def start_near_zero(state: SearchState) -> None:
    """Start the coldest replica as if each generous range were an ordinary one around zero."""
    domain, place = state.domain, state.replicas[0].place
    chosen = (domain.ordinary < domain.scale) & np.isnan(place.position)
    if not (_applies(state) and chosen.any()):
        return
    middle = np.clip(0.0, domain.low + ORDINARY_WIDTH / 2, domain.high - ORDINARY_WIDTH / 2)
    drawn = middle + ORDINARY_WIDTH * (state.random.random(middle.size) - 0.5)
    drawn = np.clip(drawn, domain.low, domain.high)
    state.replicas[0].place = replace(place, position=np.where(chosen, drawn, place.position))


def forget_first_values(state: SearchState) -> None:
    """Beside the fall from the huge values far out, any gain would count as polish."""
    progress = state.progress
    if state.domain.fineness < 1 and progress.best:
        highest = progress.best_value + _TALLEST_FALL * max(abs(progress.best_value), 1.0)
        progress.first_value = min(progress.first_value, highest)
