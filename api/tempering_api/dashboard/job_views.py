"""Caches the data of the jobs that the dashboard shows, which is slow to compute each time."""

import asyncio
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from fastapi.concurrency import run_in_threadpool

from tempering._run.interface import offers
from tempering._run.interface.drawing import element_names, tour_places
from tempering._run.interface.draws import stored_inputs
from tempering._run.interface.inspection import Space, candidate_columns
from tempering._run.interface.results import Unavailable
from tempering._run.interface.trials import directions, takes_points, value_names
from tempering_api.analyses import with_draws
from tempering_api.dashboard.axes import axes_of, declarations
from tempering_api.dashboard.draws import shown_draws
from tempering_api.dashboard.fit_view import data_size, fit_view
from tempering_api.dashboard.landscapes import Window, landscape_of, window_around
from tempering_api.dashboard.study import importances
from tempering_api.dashboard.trials import TrialIndex
from tempering_services import BadRequest, Conflict, Service

if TYPE_CHECKING:
    from tempering._run.interface.charts import FitCharts

# The number of jobs in the cache. More helps several viewers at once, but each job may hold all of
# its data in memory.
KEPT = 4
# The cache is emptied when no job has been viewed for this long.
IDLE_SECONDS = 120.0

# The page leaves these fields out of a spec. It shows the seed and the current limits elsewhere.
BULK: dict[str, Any] = {
    "objective": {"data", "files", "groups"},
    "warm_start": {"results"},
    **dict.fromkeys(["seed", "stop", "warnings"], True),
}

T = TypeVar("T")


class JobView:
    """Computes what the dashboard shows about one job."""

    def __init__(self, service: Service, job_id: str) -> None:
        self._service, self._id = service, job_id
        self.revision = service.revision(job_id)
        self._spec = service.spec(job_id)
        self._space = Space(self._spec.parameters)
        self._axes = axes_of(self._space)
        self._landscapes: dict[Window, dict[str, Any]] = {}

    def outline(self) -> dict[str, Any]:
        """Return the facts about the job that decide which charts it has, at one `revision`."""
        spec, offered = self._spec, offers(self._spec)
        has_trials = self._service.kind(self._id) != "rounds"
        return {
            "spec": spec.model_dump(exclude=BULK, exclude_defaults=True),
            "revision": self.revision,
            "trials": has_trials,
            "steerable": has_trials and takes_points(spec),
            "averaged": spec.objective.noisy and (has_trials or offered.calls_python),
            "samples": spec.sample is not None,
            "fit": offered.observed is not None,
            "data_size": data_size(spec),
            "direction": next(iter(directions(spec).values())),
            "directions": list(directions(spec).items()),
            "values": value_names(spec),
            "names": list(spec.parameters) if spec.sample else [],
            "dimensions": self._space.size,
            "axes": [] if offered.columns else self._axes,
            "parameters": [] if offered.columns else declarations(self._space),
            "element_names": element_names(spec),
            "places": self._places,
            "coefficients": candidate_columns(spec) if offered.columns else None,
            # The seed is sent as text, since JavaScript would round a large number.
            "seed": str(spec.seed),
        }

    @cached_property
    def _places(self) -> dict[str, Any] | None:
        places = tour_places(self._spec)
        return places._asdict() if places else None

    def best_fit(self, statement: int, against: str | None) -> dict[str, Any]:
        job = with_draws(self._service, self._id, self._spec)
        if job.best is None:
            raise Conflict("There is no best point yet.")
        try:
            return fit_view(self._spec, self._charts, job, statement, against)
        except Unavailable as lack:
            raise Conflict(str(lack)) from None

    def draws(self) -> dict[str, Any]:
        inputs = stored_inputs(self._service.checkpoint(self._id))
        if inputs is None:
            raise Conflict("There are no draws yet.")
        return shown_draws(
            inputs, self._service.get(self._id).replicas or 1, self._space, self._axes
        )

    @cached_property
    def _charts(self) -> "FitCharts":
        from tempering._run.interface.charts import FitCharts  # Numba is slow to import.

        if offers(self._spec).observed is None:
            raise Conflict("This job is not a fit.")
        return FitCharts(self._spec)

    @property
    def landscape(self) -> dict[str, Any]:
        window = window_around(self._space, self._service.get(self._id).best)
        if window not in self._landscapes:
            self._landscapes = {window: landscape_of(self._spec, self._space, window)}
        return self._landscapes[window]

    @cached_property
    def trials(self) -> TrialIndex:
        return TrialIndex(self._service, self._id, self._axes, self._spec)

    def importances(self, value: int) -> dict[str, Any]:
        if value >= len(value_names(self._spec)):
            raise BadRequest("value: the job has no named value of that number")
        return importances(self.trials, self._axes, self._space, value)


class JobViewCache:
    """Keeps the views of the most recently viewed jobs.

    One computation runs at a time, so that the dashboard takes at most one thread from the API.
    """

    def __init__(self, service: Service) -> None:
        self._service = service
        self._kept: dict[str, JobView] = {}
        self._lock = asyncio.Lock()
        self._expiry: asyncio.TimerHandle | None = None

    async def compute(self, job_id: str, function: Callable[[JobView], T]) -> T:
        async with self._lock:
            if self._expiry:
                self._expiry.cancel()
            try:
                return await run_in_threadpool(lambda: function(self._view(job_id)))
            finally:
                loop = asyncio.get_running_loop()
                self._expiry = loop.call_later(IDLE_SECONDS, self._kept.clear)

    def _view(self, job_id: str) -> JobView:
        view = self._kept.pop(job_id, None)
        # This raises NotFound if the job has been deleted since it was cached.
        self._service.kind(job_id)
        if view and view.revision != self._service.revision(job_id):
            view = None
        self._kept[job_id] = view = view or JobView(self._service, job_id)
        if len(self._kept) > KEPT:
            del self._kept[next(iter(self._kept))]
        return view
