"""Jobs whose moves see only estimates of the objective, from batches of rows or through noise.

No estimate is ever the best. Now and then a round is an *audit*, in which the replicas value the
likeliest points properly, on all rows or by repeats, and one is always held before the job ends.
"""

from collections.abc import Sequence

from tempering._audits.auditor import Auditor
from tempering._audits.batches import FreshBatches
from tempering._audits.repeats import Repeats
from tempering._audits.samples import GrowingSample
from tempering._ladder import calls_python, first_sample
from tempering._setting import Setting
from tempering._spec import Spec

__all__ = ["Auditor", "auditor_for"]


def auditor_for(spec: Spec, ladder: Sequence[Setting], size: int) -> Auditor | None:
    if spec.objective.noisy and calls_python(spec):
        return Repeats()
    if batch := max(setting.batch for setting in ladder):
        return FreshBatches(largest=batch)
    sample = first_sample(spec, size)
    return GrowingSample(rows=sample) if sample else None
