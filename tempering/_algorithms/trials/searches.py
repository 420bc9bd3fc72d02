"""Which search a job of trials gets."""

from collections.abc import Iterable, Mapping

from tempering._algorithms.trials.base import Search
from tempering._algorithms.trials.population.search import PopulationSearch
from tempering._algorithms.trials.search import TrialSearch
from tempering._algorithms.trials.weights.search import WeightSearch
from tempering._core.folders import FolderContent
from tempering._core.trial import Trial
from tempering._objectives.kinds import offers
from tempering._spec import Spec


def takes_points(spec: Spec) -> bool:
    """Whether the job's trials are independent points, whose ranges and order a user may change."""
    return not (spec.population or offers(spec).weights)


def open_search(
    spec: Spec,
    job_id: str,
    trials: Iterable[Trial] = (),
    seconds: float = 0.0,
    warnings: Iterable[str] = (),
    folders: Mapping[int, FolderContent] | None = None,
    checkpoint: bytes | None = None,
) -> Search:
    """Begin a job, or carry it on from its stored trials and the folders of the unfinished ones."""
    if offers(spec).weights:
        return WeightSearch(spec, job_id, trials, seconds, warnings, folders, checkpoint)
    kind = PopulationSearch if spec.population else TrialSearch
    return kind(spec, job_id, trials, seconds, warnings, folders)
