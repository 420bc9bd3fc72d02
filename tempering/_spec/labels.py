"""What a job is found by: its tags, and a line that says what it evaluates."""

import shlex
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

MOST_TAGS = 32
TAG_LENGTH = 64
# A list of jobs shows this much of an objective. More makes a search through all jobs slower.
SUMMARY_LENGTH = 100
# The first of these fields that an objective has says best what it evaluates.
SUMMARIZED = ("expression", "model", "per_row", "linear", "python", "torch", "command")

Sort = Literal["created", "name", "best", "evaluations", "seconds"]


def _tag(given: str) -> str:
    if not (tag := given.strip()) or not tag.isprintable() or "," in tag:
        raise ValueError("a tag is printable text with no comma, and is not empty")
    return tag


Tags = Annotated[
    list[Annotated[str, Field(max_length=TAG_LENGTH), AfterValidator(_tag)]],
    Field(max_length=MOST_TAGS),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(lambda tags: list(dict.fromkeys(tags))),
]


def objective_summary(objective: Mapping[str, Any]) -> str | None:
    """The start of an objective's formula, the name of its function, or its command."""
    field = next((name for name in SUMMARIZED if objective.get(name)), None)
    if field is None:
        return None
    text = objective[field]
    if field == "command":
        text = " ".join(part if part.startswith("{") else shlex.quote(part) for part in text)
    elif field == "linear":
        text = f"{text} ~ the best columns"
    elif text is True:
        text = "a PyTorch model"
    elif isinstance(text, list):
        text = "; ".join(text)
    text = " ".join(text[: 20 * SUMMARY_LENGTH].split())
    return text if len(text) <= SUMMARY_LENGTH else text[: SUMMARY_LENGTH - 1] + "…"
