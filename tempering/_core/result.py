"""What a job reports, while it runs and when it ends. Values are in the user's sign."""

import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr

from tempering._core.analysis import Analysis
from tempering._core.attachments import Attachments
from tempering._core.components import Components
from tempering._core.finite import Finite
from tempering._core.folders import write_files
from tempering._core.notebook import result_html
from tempering._core.trial import Trial

State = Literal["queued", "running", "paused", "succeeded", "failed", "cancelled"]
FINISHED = ("succeeded", "failed", "cancelled")
StopReason = Literal[
    "target",
    "evaluations",
    "steps",
    "seconds",
    "budget",
    "converged",
    "exhausted",
    "cancelled",
    "error",
]


class Point(Finite):
    """Parameters, and the objective's value there."""

    value: float
    parameters: dict[str, Any]
    trial: int | None = Field(
        None, exclude_if=lambda number: number is None, description="Only in a job of trials."
    )


class FrontPoint(Finite):
    """A trial that meets the constraints, and that no other beats in every direction."""

    trial: int
    values: dict[str, float]
    parameters: dict[str, Any]


class ScheduleEntry(Finite):
    """The parameters with which a training went on after so many steps."""

    step: int
    parameters: dict[str, Any]


class Minimum(Point):
    """A distinct local minimum, and how often the search arrived in it from elsewhere."""

    hits: int


class Improvement(Point):
    """A new best point, and what had been spent when it was found."""

    evaluations: int
    seconds: float


class Violation(Finite):
    """The point that came nearest to constraints that nothing met."""

    violation: float
    parameters: dict[str, Any]


class RungStatus(Finite):
    """One rung, and the replica on it."""

    moves: list[str]
    temperature: float | None = Field(description="Null if it is infinite, or not yet chosen.")
    acceptance: float | None = Field(None, description="The share of its steps that moved it.")
    steps: int = 0
    value: float | None = None
    position: dict[str, Any] | None = Field(
        None, description="Its parameters, if the job has few enough of them."
    )


class ExchangeRate(Finite):
    """How often a rung and the next warmer one traded positions."""

    colder: int
    warmer: int
    attempts: int
    rate: float | None


class Curvature(Finite):
    """Estimates of the Hessian's extreme eigenvalues at the best point."""

    smallest: float
    largest: float


class Autocorrelation(Finite):
    """How fast the path of one rung forgets itself. Times are in steps of that rung."""

    rung: int
    sketch: str
    time: float = Field(description="The steps that are worth one independent position.")
    resolved: bool = Field(description="If not, the run is too short and `time` is too low.")
    lags: list[int]
    values: list[float]
    frequencies: list[float] = Field(description="In cycles a step.")
    spectrum: list[float]


class Diagnostics(Finite):
    """The ladder's statistics. Rungs are listed coldest first."""

    rounds: int = 0
    rungs: list[RungStatus] = []
    exchanges: list[ExchangeRate] = []
    round_trips: int = Field(0, description="From the hottest rung to the coldest and back.")
    curvature: Curvature | None = None
    autocorrelation: Autocorrelation | None = None


class Derived(Finite):
    """A formula of the best parameters. An array has lists; what cannot be given is null."""

    value: Any
    standard_error: Any


class Correlation(Finite):
    """Two parameters that the data tell apart poorly."""

    names: tuple[str, str]
    correlation: float


class FitReport(Finite):
    """How well a model fits. A figure that does not apply, or is not finite, is null."""

    rows: int | None = Field(description="The data that were fitted, over all statements.")
    degrees_of_freedom: int | None
    chi_square: float | None = Field(description="The sum of the squared standardized residuals.")
    r_squared: float | None
    aic: float | None
    bic: float | None
    names: list[str] = Field(description="The fitted numbers, in the order of `covariance`.")
    covariance: list[list[float | None]] | None
    derived: dict[str, Derived] = {}
    correlations: list[Correlation] = Field([], description="Those beyond 0.95, strongest first.")


class Posterior(Finite):
    """A summary of the draws, by parameter and derived value. What cannot be given is null."""

    mean: dict[str, Any]
    sd: dict[str, Any]
    q05: dict[str, Any]
    q50: dict[str, Any]
    q95: dict[str, Any]
    ess: dict[str, Any] = Field(description="The effective number of draws, in the bulk.")
    r_hat: dict[str, Any]
    log_evidence: float | None = Field(description="Null if a prior is flat.")
    log_evidence_error: float | None
    draws: int = Field(description="How many are stored.")
    round_trips: int = Field(description="From an end of a ladder to the posterior, and back.")
    divergences: int = 0
    barriers: dict[str, float] = Field(
        {}, description="The summed rates of refusal on the way to the reference and to the prior."
    )
    components: list[Components] = Field([], description="Each set of like components.")


class Result(Finite):
    """A job as it stands. Python, `--json` and REST all give this object.

    `state` and `stop_reason` say whether and why the job ended, and `error` why it failed. `best`
    has the best value and its parameters. A fit also has `standard_errors` and `fit`, and a job
    that samples has `posterior`. Read `warnings` before you rely on any of them.

    >>> import tempering
    >>> spec = {"parameters": {"x": {"low": -5, "high": 5}}}
    >>> result = tempering.solve(spec | {"objective": {"expression": "(x - 2)**2"}})
    >>> result.state, round(result.best.parameters["x"], 3), result.warnings
    ('succeeded', 2.0, [])
    """

    id: str
    name: str | None = None
    tags: list[str] = []
    objective: str | None = Field(
        None, description="For a stored job, the start of its formula, its function or its command."
    )
    state: State
    stop_reason: StopReason | None = None
    seed: int
    best: Point | None = None
    evaluations: int = 0
    failed_evaluations: int = 0
    seconds: float = 0.0
    error: str | None = None
    minima: list[Minimum] = []
    front: list[FrontPoint] = Field(
        [], description="If `direction` names its values: best first in the first of them."
    )
    schedule: list[ScheduleEntry] | None = Field(
        None, description="In a population: each change along the best one's line, from step 0."
    )
    standard_errors: dict[str, Any] | None = None
    fit: FitReport | None = None
    posterior: Posterior | None = None
    warnings: list[str] = []
    evidence: str | None = None
    least_violating: Violation | None = None
    replicas: int | None = None
    compiled: bool = Field(False, description="Whether a Python function ran as a formula.")
    not_compiled: str | None = Field(None, description="Why it did not, with the file and line.")
    element_names: dict[str, list[list[str] | None]] = Field(
        {}, description="For an array that groups index, their names along each axis, or null."
    )
    packages: dict[str, str] = Field(
        {}, description="The version of each package that `objective.packages` resolved to."
    )
    owner: str | None = Field(None, description="The named token that submitted it, if one did.")
    created_at: datetime | None = Field(None, description="Only a server's jobs have these times.")
    started_at: datetime | None = None
    finished_at: datetime | None = None
    diagnostics: Diagnostics | None = Field(None, repr=False)
    _attachments: Attachments = PrivateAttr(Attachments())
    _analysis: Analysis = PrivateAttr(Analysis())

    def predict(self, data: Any = None, level: float = 0.95) -> dict[str, dict[str, Any]]:
        """Return the model on new rows, with its bands, for the left side of each statement.

        `data` has the columns that the model reads: a dictionary, a data frame or a file's path.
        By default it is the fitted rows. Each left side has arrays with a number for each row:
        `mean`; `low` and `high`, between which the true curve lies with the probability `level`;
        and `predictive_low` and `predictive_high`, between which a new datum does. They come from
        the covariance for a fit, and from the draws for a posterior. A doubt is a `RuntimeWarning`.

        Raises `SpecError` for wrong rows, and `LookupError` if the job has no model or no best.

        >>> import tempering
        >>> objective = {"model": "y ~ a*t", "data": {"t": [1, 2, 3], "y": [2.1, 3.9, 6.0]}}
        >>> result = tempering.solve({"parameters": {"a": {}}, "objective": objective})
        >>> curve = result.predict({"t": [10]})["y"]
        >>> [round(float(curve[key][0]), 1) for key in ("low", "mean", "high")]
        [18.8, 19.9, 21.1]
        """
        return self._analysis.predict(self, data, level)

    def profile(
        self, names: str | Iterable[str] | None = None, level: float = 0.95
    ) -> dict[str, dict[str, Any]]:
        """Return confidence intervals that do not assume a parabola, by profiling the fit.

        `names` are parameters, their elements such as `"x[0]"`, or `derived` values; by default
        all. Each number gets `low` and `high`, which are None for a side that stays open, and its
        profile: the lowest `values` of the objective with that number held at each of the
        `points`. An open side, a rival minimum or a better fit is told by a `RuntimeWarning`.

        Raises `SpecError` for a wrong name, and `LookupError` if the job is not a fit.

        >>> import tempering
        >>> objective = {"model": "y ~ t/a", "data": {"t": [1, 2, 3], "y": [2.5, 3.5, 6.1]}}
        >>> result = tempering.solve({"parameters": {"a": {"low": 0}}, "objective": objective})
        >>> interval = result.profile(level=0.95)["a"]
        >>> [round(x, 2) for x in (interval["low"], result.best.parameters["a"], interval["high"])]
        [0.39, 0.5, 0.71]
        """
        return self._analysis.profile(self, names, level)

    def plot(
        self,
        kind: Literal["fit", "corner", "profile", "progress"] | None = None,
        names: str | Iterable[str] | None = None,
    ) -> Any:
        """Return a Matplotlib figure of the `kind` that suits the job. It needs the extra `plot`.

        That is a corner plot of a posterior, a model with its bands and residuals, the profiles of
        a fit that has no model, or else the search's progress. `names` chooses the parameters, or
        the left sides of a fit. Raises `LookupError` if the job has no figure of that kind.

        >>> import tempering
        >>> objective = {"model": "y ~ a*t", "data": {"t": [1, 2, 3], "y": [2.1, 3.9, 6.0]}}
        >>> result = tempering.solve({"parameters": {"a": {}}, "objective": objective})
        >>> result.plot().savefig("fit.png")  # doctest: +SKIP
        """
        return self._analysis.plot(self, kind, names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result with its spec, data, draws and trials to a zip file at `path`.

        `tempering.load` opens it, in this and every later release, and has an example. Nothing is
        pickled. The files that trials wrote are left out: see `save_files`.
        """
        self._analysis.save(self, path)

    def _repr_html_(self) -> str:
        return result_html(self)

    def trials(self) -> list[Trial]:
        """Return the job's trials in the order of their numbers.

        The list is empty for a job that is not made of trials. Raises `LookupError` for a result
        that is only a copy of a job's JSON.

        >>> import tempering
        >>> spec = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 3}}
        >>> result = tempering.solve(spec, function=lambda x: x**2)
        >>> [trial.number for trial in result.trials()]
        [0, 1, 2]
        """
        return list(self._attachments.trials())

    def save_files(self, folder: str | os.PathLike[str], trial: int | None = None) -> list[Path]:
        """Copy the files that a trial kept into `folder`, and return their paths.

        `trial` is the trial's number, and by default that of the best. `objective.keep` says whose
        files are kept. Raises `LookupError` if no number is given and the job has no best trial.

        >>> import tempfile, tempering
        >>> spec = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 3}}
        >>> result = tempering.solve(spec, function=lambda x: x**2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save_files(folder)  # This function wrote no files.
        []
        """
        if trial is None and (not self.best or (trial := self.best.trial) is None):
            raise LookupError("trial: this job has no best trial")
        return write_files(self._attachments.files(trial), folder)

    def draws(self) -> dict[str, Any]:
        """Return the draws from the posterior, as an array for each parameter and derived value.

        An array has a row for each draw, with one ladder's draws after another's, and no warm-up.
        Raises `LookupError` if the job does not sample.

        >>> import tempering
        >>> spec = {"parameters": {"x": {"low": -9, "high": 9, "shape": [2]}}, "sample": {}}
        >>> result = tempering.solve(spec | {"objective": {"expression": "sum(x**2)/2"}})
        >>> result.draws()["x"].shape == (result.posterior.draws, 2)
        True
        """
        return dict(self._attachments.draws())

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ holds them, with a chain for each ladder. It needs `arviz`.

        ArviZ keeps the names `chain`, `draw` and those like `x_dim_0` for its axes, so a parameter
        with such a name gains an underscore: `draw` becomes `draw_`.

        >>> import tempering
        >>> spec = {"parameters": {"x": {"low": -9, "high": 9}}, "sample": {}}
        >>> result = tempering.solve(spec | {"objective": {"expression": "x**2/2"}})
        >>> result.to_arviz().posterior["x"].dims  # doctest: +SKIP
        ('chain', 'draw')
        """
        import arviz

        draws, chains = self.draws(), {}
        axes = {"chain", "draw"}
        axes |= {f"{name}_dim_{k}" for name, rows in draws.items() for k in range(rows.ndim - 1)}
        for name, rows in draws.items():
            label = name
            while label in axes or label in chains or (label != name and label in draws):
                label += "_"
            chains[label] = rows.reshape(self.replicas or 1, -1, *rows.shape[1:])
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chains)
        return arviz.from_dict({"posterior": chains})

    def _with(self, attachments: Attachments) -> Self:
        self._attachments = attachments
        return self
