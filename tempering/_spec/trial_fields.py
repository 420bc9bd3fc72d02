"""The tables of a spec that only code and trials use."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter, WrapValidator

from tempering._spec.section import Section

EARLIER_RESULTS = 200_000
STARTING_POINTS = 10_000


def _one_of(kind: type, first: Any, second: Any) -> WrapValidator:
    """Choose a union's member by the type given, so that an error is about that member alone."""
    members = {True: TypeAdapter(first), False: TypeAdapter(second)}
    return WrapValidator(lambda given, _: members[isinstance(given, kind)].validate_python(given))


class Binary(Section):
    """The content of a file that is not UTF-8 text."""

    base64: str


Content = Annotated[str | Binary, _one_of(dict, Binary, str)]
Files = Annotated[dict[str, Content] | list[str], _one_of(dict, dict[str, Content], list[str])]


class Resources(Section):
    """What one trial needs of its node."""

    cpus: float | None = Field(None, gt=0, le=10_000, description="Also bounds its BLAS threads.")
    gpus: float = Field(0, ge=0, le=10_000, description="A fraction shares one.")


class EarlierResult(Section):
    """A point and its value, from before this job."""

    parameters: dict[str, Any]
    value: float


class WarmStart(Section):
    """What a job made of trials starts from."""

    points: list[dict[str, Any]] = Field(
        [], max_length=STARTING_POINTS, description="Points to try first, whole or in part."
    )
    results: Annotated[str | list[EarlierResult], _one_of(str, str, list[EarlierResult])] = Field(
        [], description="Earlier results to learn from: a list, or a CSV or JSON file."
    )
    job: str | None = Field(None, description="The id of a job whose trials are such results.")
