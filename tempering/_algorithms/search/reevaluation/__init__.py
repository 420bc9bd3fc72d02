"""Jobs whose moves see only estimates of the objective, from batches of rows or through noise.

No estimate is ever the best. Now and then a round is a *re-evaluation*, in which the replicas
value the likeliest points properly, on all rows or by repeats. One always comes before a job ends.
"""

from collections.abc import Sequence

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.search.ladder import first_sample
from tempering._algorithms.search.reevaluation.batches import FreshBatches
from tempering._algorithms.search.reevaluation.reevaluator import Reevaluator
from tempering._algorithms.search.reevaluation.repeats import Repeats
from tempering._algorithms.search.reevaluation.subsets import GrowingSubset
from tempering._objectives.kinds import offers
from tempering._spec import Spec


def reevaluator_for(spec: Spec, ladder: Sequence[RungConfig], size: int) -> Reevaluator | None:
    if spec.objective.noisy and offers(spec).calls_python:
        return Repeats()
    if batch := max(setting.batch for setting in ladder):
        return FreshBatches(largest=batch)
    sample = first_sample(spec, size)
    return GrowingSubset(rows=sample) if sample else None
