"""The search of a sparse fit, which differs from the usual one in when it ends and what it says."""

from tempering._ladder.rungs import RungConfig
from tempering._model.result import Result
from tempering._optimize.search import Optimization
from tempering._optimize.stopping import staleness
from tempering._sparse import answer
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
