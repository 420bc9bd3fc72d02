"""The search of a sparse fit, which differs from the usual one in when it ends and what it says."""

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.search.search import Optimization
from tempering._algorithms.search.stopping import staleness
from tempering._algorithms.sparse import answer
from tempering._core.result import Result
from tempering._spec import Spec


class SparseSearch(Optimization):
    has_paths = False

    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        super().__init__(spec, ladder)
        self.unknowns = spec.objective.nonzeros or self.unknowns
        if not spec.is_set("stop"):
            self.unbeatable = answer.exact_value(spec)

    def judge(self, result: Result) -> None:
        answer.judge(self.state.spec, result, staleness(self.progress))
