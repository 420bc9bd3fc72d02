"""How a wrong spec is reported."""

import difflib
from collections.abc import Iterable

# Messages quote what users wrote, which may be as long as a file.
LONGEST_FIELD = 300
LONGEST_CAUSE = 1000
LONGEST_SUGGESTED = 100


class SpecError(ValueError):
    """A spec that cannot run. The message names the field and the cause.

    Attributes:
        field: Where the fault is, such as `parameters.x.high`. It may be empty.
        cause: What is wrong there.

    Example:
        >>> import tempering
        >>> try:
        ...     tempering.solve({"parameters": {"x": {}}, "objective": {"expression": "x + y"}})
        ... except tempering.SpecError as error:
        ...     print(error.field)
        objective.expression
    """

    def __init__(self, field: str, cause: str) -> None:
        self.field = _printable(field, LONGEST_FIELD)
        self.cause = _printable(cause, LONGEST_CAUSE)
        super().__init__(self.field, self.cause)

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}" if self.field else self.cause


def _printable(text: str, longest: int) -> str:
    if len(text) > longest:
        text = f"{text[: longest // 2]}...{text[-longest // 3 :]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known name, if any is near."""
    by_lower = {k.lower(): k for k in known if len(k) <= LONGEST_SUGGESTED}
    nearest = difflib.get_close_matches(name.lower()[:LONGEST_SUGGESTED], by_lower, 1, 0.5)
    return f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
