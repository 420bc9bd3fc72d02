"""The state that the coordinator keeps of a search for the lowest value."""

import numpy as np

from tempering._algorithms.ladder.diagnostics import DiagnosticsCollector
from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.ladder.state import LadderState
from tempering._algorithms.ladder.temperatures import tuned_rungs
from tempering._algorithms.rounds.orders import Found
from tempering._algorithms.search.ladder import tempers_logarithm
from tempering._algorithms.search.mix import Mix
from tempering._algorithms.search.reevaluation import reevaluator_for
from tempering._compiler.formulas import call
from tempering._core.cached import cached_property
from tempering._core.native import Native
from tempering._numerics.solvers.domain import domain_of
from tempering._numerics.solvers.minima import no_minima, ties_with_best
from tempering._objectives.fit_report.cancellation import off_centre_columns, size_of_terms
from tempering._objectives.fit_report.undefined_rows import never_defined
from tempering._objectives.kinds import compile_objective, data_rows, is_fit, is_statistical, offers
from tempering._spec import Spec

# A gain counts if it is some 50 rounding errors of the data, or about one of terms that cancel.
_ROUNDED_SHARE = 0.03
# The terms of a fit are measured in each round that gains, unless its Jacobian is larger than this.
_MOST_ENTRIES = 1_000_000


class SearchState(LadderState):
    def __init__(self, spec: Spec, ladder: list[RungConfig], has_paths: bool) -> None:
        super().__init__(spec, ladder, _observed_size(spec))
        self.offers, self.is_fit = offers(spec), is_fit(spec)
        self.is_statistical = is_statistical(spec)
        self.logarithmic = tempers_logarithm(spec)
        self.domain = domain_of(self.space.box._asdict())
        is_serial = self.offers.calls_python and not spec.objective.vectorized
        self.mix = Mix(ladder, even=not is_serial or bool(spec.method.rungs))
        self.minima = no_minima(self.space.size, self.is_statistical)
        self.no_minima = self.minima.plain()
        self.tuned = tuned_rungs(ladder)
        self.reevaluator = reevaluator_for(spec, ladder, self.space.size)
        self.collector = DiagnosticsCollector(self, self.offers.calls_python, has_paths)
        if self.offers.likelihood:
            self.progress.least_gain = self.offers.accuracy.least_gain
        self.reserved = 0
        """The evaluations that the search must leave for its report."""
        self._terms: tuple[Found | None, float] = None, 0.0

    @property
    def age(self) -> float:
        """The evaluations so far for each coordinate."""
        return self.progress.evaluations / self.space.size

    def rounding_scale(self) -> float | None:
        """The size of the numbers whose rounding errors are in a fit's residuals at its best."""
        best = self.progress.best
        if not (best and self.observed is not None and self._may_cancel):
            return self.observed
        if self._terms[0] is not best:
            _, jacobian = call(self._native, best.inputs, jacobian=True)
            assert jacobian is not None
            self._terms = best, size_of_terms(jacobian, best.inputs)
        return max(self.observed, _ROUNDED_SHARE * self._terms[1])

    @cached_property
    def _native(self) -> Native:
        return compile_objective(self.spec)

    @cached_property
    def _may_cancel(self) -> bool:
        small = data_rows(self.spec) * self.space.size <= _MOST_ENTRIES
        return small and self.offers.rows and bool(off_centre_columns(self.spec))

    @cached_property
    def undefined_rows(self) -> str | None:
        """Why every evaluation fails, if some rows of the data are to blame."""
        return never_defined(self.spec, self.space) if self.offers.rows else None

    def evaluations_for_moves(self) -> int:
        if self.reevaluator:
            return self.reevaluator.evaluations_for_moves(self)
        return self.evaluations_left - self.reserved

    def fresh_hits(self) -> int:
        """How many descents from random points ended at the best value."""
        tied = ties_with_best(self.minima, self.progress.best_value) if self.minima.count else 0
        return int(self.minima.fresh_hits[:tied].sum()) if tied else 0


def _observed_size(spec: Spec) -> float | None:
    """The norm of the column that a fit explains; 0 if that is no plain column, None if no fit."""
    if not is_fit(spec):
        return None
    columns, sigma = spec.objective.table, spec.objective.sigma
    observed = np.asarray(columns.get(offers(spec).observed or "", 0.0))
    size = np.linalg.norm(np.nan_to_num(observed / np.asarray(columns.get(sigma or "", 1.0))))
    return float(size) * offers(spec).accuracy.rounding
