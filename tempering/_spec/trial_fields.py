"""The tables of a spec that only code and trials use."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import ByteSize, Field, TypeAdapter, WrapValidator, field_validator, model_validator

from tempering._core import limits
from tempering._spec.section import Section

EARLIER_RESULTS = 200_000
STARTING_POINTS = 10_000
# Less than the first is a number whose unit was left out. Ray takes no more than the second.
LEAST_MEMORY, MOST_MEMORY = 1 << 20, 1 << 46


def one_of(kind: type, first: Any, second: Any) -> WrapValidator:
    """Choose a union's member by the type given, so that an error is about that member alone."""
    members = {True: TypeAdapter(first), False: TypeAdapter(second)}
    return WrapValidator(lambda given, _: members[isinstance(given, kind)].validate_python(given))


def flag_or(*words: str) -> WrapValidator:
    """True, false or one of some words, with one error for anything else."""

    def validate(given: Any, handler: Any) -> Any:
        try:
            return handler(given)
        except ValueError:
            raise ValueError(f"should be true, false or {' or '.join(map(repr, words))}") from None

    return WrapValidator(validate)


class Binary(Section):
    """The content of a file that is not UTF-8 text."""

    base64: str


Content = Annotated[str | Binary, one_of(dict, Binary, str)]
Files = Annotated[dict[str, Content] | list[str], one_of(dict, dict[str, Content], list[str])]
Direction = Literal["minimize", "maximize"]
ValueName = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH)]
_Directions = Annotated[
    dict[ValueName, Direction], Field(min_length=1, max_length=limits.OBJECTIVES)
]
Directions = Annotated[Direction | _Directions, one_of(dict, _Directions, Direction)]
_Count = Annotated[int, Field(ge=0, le=2**31, strict=True)]
Keep = Annotated[_Count | Literal["all"], one_of(str, Literal["all"], _Count)]


def size_in_bytes(text: str) -> int:
    with suppress(ValueError, OverflowError):
        # Pydantic reads the start of a text alone, and would take "1,5 GB" for one byte.
        if re.fullmatch(r"\s*[\d.]+\s*[A-Za-z]*\s*", text):
            return int(TypeAdapter(ByteSize).validate_python(re.sub(r"i\s*$", "iB", text)))
    raise ValueError(f'should be a size such as "8 GiB" or "500 MB", not {text!r:.40}')


class Resources(Section):
    """What one trial needs of its node."""

    cpus: float | None = Field(None, gt=0, le=10_000, description="Also bounds its BLAS threads.")
    gpus: float = Field(0, ge=0, le=10_000, description="A fraction shares one.")
    memory: str | None = Field(None, description="A size, such as `8 GiB`. It is not enforced.")

    @field_validator("memory", mode="before")
    @classmethod
    def _size_with_a_unit(cls, given: Any) -> str:
        if not LEAST_MEMORY <= size_in_bytes(str(given)) <= MOST_MEMORY:
            raise ValueError('should be from 1 MiB to 64 TiB, with its unit, such as "8 GiB"')
        return str(given)

    @property
    def memory_bytes(self) -> int:
        return size_in_bytes(self.memory) if self.memory else 0


class EarlierResult(Section):
    """A point and its value or its named values, from before this job."""

    parameters: dict[str, Any]
    value: float | None = None
    values: dict[str, float] = Field({}, description="Its objectives and outputs, by name.")

    @model_validator(mode="after")
    def _has_a_value(self) -> "EarlierResult":
        if self.value is None and not self.values:
            raise ValueError("needs a `value`, or `values` by name")
        return self


class WarmStart(Section):
    """What a job made of trials starts from."""

    points: list[dict[str, Any]] = Field(
        [], max_length=STARTING_POINTS, description="Points to try first, whole or in part."
    )
    results: Annotated[str | list[EarlierResult], one_of(str, str, list[EarlierResult])] = Field(
        [], description="Earlier results to learn from: a list, or a CSV, JSON or Optuna file."
    )
    study: str | None = Field(None, description="Which study, if Optuna's file holds several.")
    job: str | None = Field(None, description="The id of a job whose trials are such results.")
