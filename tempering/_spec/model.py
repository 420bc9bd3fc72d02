"""The fields of a spec. What must hold between fields is in `checks`."""

from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from tempering._core import limits
from tempering._core.native import Floats
from tempering._spec.bounds import Bound, check_shape, numbers_of
from tempering._spec.choices import Choice as Choice
from tempering._spec.columns import ColumnNames, Data, with_infinities
from tempering._spec.environment import JobEnvironment, SecretNames, Variables
from tempering._spec.equations import Equations as Equations
from tempering._spec.labels import Tags
from tempering._spec.method import NAMED_METHODS
from tempering._spec.method import Method as Method
from tempering._spec.method import Rung as Rung
from tempering._spec.notify import Notify
from tempering._spec.population import PopulationSection
from tempering._spec.section import Formula as Formula
from tempering._spec.section import Section
from tempering._spec.trial_fields import (
    Directions,
    Files,
    Keep,
    Resources,
    ValueName,
    WarmStart,
    flag_or,
    one_of,
)

# Counts must fit the store's and the kernels' 64-bit integers, with room to add to them.
LARGEST_COUNT = 2**62
LARGEST_SEED = 2**63 - 1
MOST_WARNINGS = 100


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


OneOrMore = BeforeValidator(_listed)
_Statements = Annotated[list[str], Field(min_length=1, max_length=limits.STATEMENTS)]
SheetName = Annotated[str, BeforeValidator(lambda g: str(g) if type(g) is int else g)]


class Parameter(Section):
    """One unknown: a number or an array of numbers, one of some choices, or an ordering."""

    low: Bound = Field(None, description="The least value, itself included: a number or an array.")
    high: Bound = Field(None, description="The greatest value, likewise.")
    start: Any = Field(None, description="A first value: a number, an array or a choice.")
    shape: Annotated[list[Annotated[int, Field(ge=1, le=limits.DIMENSIONS)]], OneOrMore] = Field(
        default_factory=list,
        max_length=limits.ARRAY_AXES,
        description="Makes it an array.",
    )
    scale: Literal["linear", "log"] = Field(
        "linear", description="With `log`, each factor of ten is searched alike."
    )
    type: Literal["float", "int"] = Field("float", description="`int` takes whole numbers only.")
    step: float | None = Field(None, gt=0, description="Allows only low, low + step, and so on.")
    choices: list[Choice] | None = Field(
        None,
        min_length=1,
        max_length=limits.CHOICES,
        description="Its values, in place of bounds.",
    )
    when: dict[str, Annotated[list[Choice], OneOrMore]] = Field(
        default_factory=dict,
        description="It is active only while each named parameter has one of the listed values.",
    )
    prior: str | None = Field(None, description="A distribution, such as `normal(0, 5)`.")
    permutation: int | None = Field(
        None, ge=1, le=limits.DIMENSIONS, description="Makes it an ordering of 0 to this less 1."
    )
    periodic: bool = Field(False, description="Joins `high` to `low`, as for an angle.")

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """`low` and `high` as read-only arrays of its shape, infinite where a bound is missing."""
        low, high = numbers_of(self.low, "low"), numbers_of(self.high, "high")
        return np.broadcast_to(low, self.shape), np.broadcast_to(high, self.shape)

    @model_validator(mode="after")
    def _permutation_is_an_array(self) -> "Parameter":
        """An ordering is stored and shown as the array of whole numbers that it is."""
        if count := self.permutation:
            implied = {"low": 0.0, "high": count - 1.0, "shape": [count], "type": "int"}
            for name in ("choices", "step", "scale", *implied):
                if self.is_set(name) and getattr(self, name) != implied.get(name):
                    raise ValueError(f"`{name}` does not go with `permutation`")
            for name, value in implied.items():
                setattr(self, name, value)
        return self

    @model_validator(mode="after")
    def _bounds_have_its_shape(self) -> "Parameter":
        check_shape(self.low, "low", self.shape)
        check_shape(self.high, "high", self.shape)
        return self


class Objective(Section):
    """What gives a point its value: one of the kinds from `expression` to `external`."""

    expression: str | None = Field(None, description="A formula, such as `sum(x**2)`.")
    model: Annotated[str | _Statements, one_of(str, str, _Statements)] | None = Field(
        None, description="A fit to `data`, such as `y ~ a*exp(-k*t)`, or a list of such."
    )
    per_row: str | None = Field(None, description="A formula whose mean over `data` is the value.")
    linear: str | None = Field(
        None, description="The column of `data` to fit by at most `nonzeros` of the others."
    )
    python: str | None = Field(None, description="`train.py:loss` or `package.module:loss`.")
    command: list[str] | None = Field(
        None, description="A program and its arguments, in which `{name}` is a parameter's value."
    )
    torch: Annotated[bool | str, one_of(str, str, bool)] = Field(
        False, description="`model.py:build`, which gives a PyTorch model, its loss and its data."
    )
    external: bool = Field(False, description="Your own workers ask for trials and tell results.")

    # `columns` comes first because an array in `data` is cut into columns of these names.
    columns: ColumnNames | None = Field(
        None, description="The names of the columns of a file with no header, or of a 2-D array."
    )
    data: Data = Field(None, description="A table of columns, or a file beside the spec.")
    sheet: SheetName | None = Field(None, description="The name of a workbook's sheet.")
    decimal: Literal[".", ","] | None = Field(
        None, description="The data's decimal mark, where the file leaves it in doubt."
    )
    groups: dict[str, list[str]] = Field(
        {}, description="The names of a column's groups, by number. Filled in as data are read."
    )
    sigma: Formula | None = Field(
        None, description="What divides the residuals: a column, a number or a formula of columns."
    )
    absolute_sigma: bool = Field(
        False, description="`sigma` is the noise, and not only its ratios."
    )
    derived: dict[str, Formula] = Field(
        {}, max_length=limits.DERIVED, description="Formulas to report, with their uncertainty."
    )
    ode: Equations | None = None
    loss: Literal["squares", "absolute", "huber", "cauchy"] = Field(
        "squares", description="What a fit sums over its residuals."
    )
    loss_scale: float = Field(
        1.0, gt=0, description="The residual at which `huber` and `cauchy` leave the square."
    )
    nonzeros: int | None = Field(
        None, ge=1, le=limits.DATA_COLUMNS, description="How many columns a `linear` fit may use."
    )
    batch: int | None = Field(
        None, ge=1, le=limits.DATA_ROWS, description="The rows of a step of a `torch` model."
    )
    l1: float = Field(
        0.0, ge=0, description="The weight of a penalty on the sum of the parameters' sizes."
    )
    let: dict[str, Formula] = Field({}, description="Named formulas; each may use earlier ones.")
    constants: dict[str, Any] = Field({}, description="Named numbers and arrays.")

    gradient: Annotated[bool | Literal["torch", "jax"], flag_or("torch", "jax")] = Field(
        False,
        description="The function returns `(value, gradient)`, or this library differentiates it.",
    )
    returns: Literal["value", "residuals", "negative_log_likelihood"] = Field(
        "value", description="With the last two the job is a fit, and gets standard errors."
    )
    compile: Annotated[bool | Literal["auto"], flag_or("auto")] = Field(
        "auto", description="Whether a cheap function is turned into a formula."
    )
    vectorized: bool = Field(
        False, description="A cheap function takes and gives a leading axis of points."
    )
    cheap: bool = Field(False, description="Call the function inside the moves, not as trials.")
    noisy: bool = Field(False, description="The same point can give different values.")
    metric: str | None = Field(None, description="The name of the value in a command's output.")
    timeout: float | None = Field(None, gt=0, description="The seconds that a trial may take.")
    files: Files = Field([], description="What the code needs on every node: paths, or contents.")
    packages: Annotated[
        list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)
    ] = Field([], description="What to install for trials: requirement lines, or a file of them.")
    env: Variables = Field({}, description="Environment variables of the trials.")
    secrets: SecretNames = Field(
        [], description="The names of variables whose values the submitter gives, and none sees."
    )
    resources: Resources = Resources()
    early_stopping: bool = Field(True, description="Stop trials whose intermediate values lag.")
    outputs: Annotated[list[ValueName], OneOrMore] = Field(
        [], max_length=limits.OUTPUTS, description="Further named values that a trial gives."
    )
    keep: Keep = Field(3, description='How many of the best trials keep their files, or "all".')

    @field_validator("model")
    @classmethod
    def _lone_statement(cls, given: Any) -> Any:
        return given[0] if isinstance(given, list) and len(given) == 1 else given

    @model_validator(mode="after")
    def _infinite_times(self) -> "Objective":
        """A stored spec is not loaded a second time, so its times must come back as numbers."""
        if self.ode and self.ode.time in self.table:
            self.table[self.ode.time] = with_infinities(self.table[self.ode.time])
        return self

    @property
    def table(self) -> "dict[str, array[float]]":
        """The data of a loaded spec, under the names that its formulas use."""
        return self.data if isinstance(self.data, dict) else {}


class Stop(Section):
    """The job ends at whichever of these comes first."""

    evaluations: int | None = Field(
        None, ge=1, le=LARGEST_COUNT, description="Calls of the objective, in all."
    )
    steps: int | None = Field(None, ge=1, le=LARGEST_COUNT, description="Steps of each rung.")
    seconds: float | None = Field(None, gt=0, description="Time spent searching.")
    target: float | None = Field(None, description="A value that is good enough.")


class Sample(Section):
    """Draw from the posterior, in place of searching for its best point."""

    effective: int = Field(
        1000, ge=1, description="The job ends once every parameter has so many effective draws."
    )
    prior_sd: float = Field(
        1.0,
        ge=1e-12,
        le=1e12,
        description="The deviation of the prior of a `torch` model's weights.",
    )
    draws: int = Field(50, ge=1, le=10_000, description="The sets of those weights that are kept.")


class Spec(Section):
    """One job: its `parameters`, its `objective`, and when it stops.

    Wherever a spec is taken, a dictionary or a file with the same fields will do. Each field has
    its description in `Spec.model_fields`. Making a `Spec` checks each field by itself, and raises
    Pydantic's `ValidationError`; how the fields fit together is checked when the job is run.

    Example:
        >>> import tempering
        >>> spec = tempering.Spec(parameters={"x": {}}, objective={"expression": "(x - 2)**2"})
        >>> round(tempering.solve(spec).best.parameters["x"], 6)
        2.0
    """

    name: str | None = Field(None, max_length=limits.NAME_LENGTH, description="For your own use.")
    tags: Tags = Field([], description="Words by which a server's list of jobs can be filtered.")
    seed: int | None = Field(
        None, ge=0, le=LARGEST_SEED, description="One is drawn and recorded if it is absent."
    )
    direction: Directions = Field(
        "minimize", description="One direction or, for trials, one for each named value."
    )
    parallel: int = Field(1, ge=1, le=limits.PARALLEL, description="Trials at once.")
    constraints: Annotated[list[str], OneOrMore] = Field(
        [], description="Comparisons that the best point meets, such as `a + b <= 10`."
    )
    parameters: dict[str, Parameter] = Field(
        {},
        max_length=limits.DIMENSIONS,
        description="The unknowns, by name. A `linear` fit and a `torch` model need none.",
    )
    objective: Objective = Objective()
    method: Method = Field(
        Method(), description="The ladder, or the name of one: `gdxld` or `sgdxsgld`."
    )
    sample: Sample | None = None
    population: PopulationSection | None = None
    stop: Stop = Stop()
    warm_start: WarmStart = WarmStart()
    notify: Notify | None = None
    warnings: list[str] = Field(
        [],
        max_length=MOST_WARNINGS,
        description="Added while files are read, and repeated in the result.",
    )
    _folder: Path | None = PrivateAttr(None)
    _wants_report: bool = PrivateAttr(True)
    """False where the caller works out its own covariance, so that no calls are spent on one."""
    _rows: Sequence[int] = PrivateAttr(())
    _environment: JobEnvironment = PrivateAttr(default_factory=JobEnvironment)
    _changes: tuple[Any, ...] = PrivateAttr(())
    """The `JobChange`s that a stored job has had since it was submitted."""

    def row_number(self, index: Any) -> int:
        """The number that a row of the loaded data has in its file, while the spec is checked."""
        return int(self._rows[index] if len(self._rows) else index + 1)

    @model_validator(mode="after")
    def _has_unknowns(self) -> "Spec":
        if self.parameters or self.objective.linear is not None or self.objective.torch:
            return self
        raise ValidationError.from_exception_data(
            "Spec", [{"type": "missing", "loc": ("parameters",), "input": {}}]
        )

    @field_validator(
        "method", mode="before", json_schema_input_type=Method | Literal["gdxld", "sgdxsgld"]
    )
    @classmethod
    def _named_method(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if given.lower() not in NAMED_METHODS:
            raise ValueError(f"should be a table, or one of {', '.join(map(repr, NAMED_METHODS))}")
        return {"rungs": [{"move": move} for move in NAMED_METHODS[given.lower()]]}


def add_objective_field(name: str, annotation: Any) -> None:
    """Let `objective` take one more optional field, for a kind that is registered from outside."""
    Objective.model_fields[name] = FieldInfo.from_annotated_attribute(annotation | None, None)
    Objective.model_rebuild(force=True)
    Spec.model_fields["objective"].default = Objective()
    Spec.model_rebuild(force=True)


def add_warnings(spec: Spec, *warnings: str) -> None:
    # A loaded spec must load again, so it cannot outgrow the limit on its own field.
    spec.warnings = list(dict.fromkeys([*spec.warnings, *warnings]))[-MOST_WARNINGS:]
