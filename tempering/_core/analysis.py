"""What a result asks of its job in order to predict, profile, plot and save itself."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tempering._core.result import Result

_ABSENT = (
    "this result is only a copy of a job's JSON, and lacks the spec. Use the result that `solve`, "
    "`tempering.load` or a client's job gave"
)


class Unavailable(LookupError):
    """A job does not have what was asked of its result. The message says why."""


class Analysis:
    """This base class can do nothing. An analysis plays no part when results are compared."""

    def predict(self, result: "Result", data: Any, level: float) -> dict[str, dict[str, Any]]:
        return self.here(result).predict(result, data, level)

    def profile(
        self, result: "Result", names: str | Iterable[str] | None, level: float
    ) -> dict[str, dict[str, Any]]:
        return self.here(result).profile(result, names, level)

    def plot(self, result: "Result", kind: str | None, names: str | Iterable[str] | None) -> Any:
        return self.here(result).plot(result, kind, names)

    def save(self, result: "Result", path: str | os.PathLike[str]) -> None:
        self.here(result).save(result, path)

    def here(self, result: "Result") -> "Analysis":
        """Return an analysis that has the spec and the data in this process."""
        raise Unavailable(_ABSENT)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Analysis)

    def __deepcopy__(self, memo: Any) -> "Analysis":
        return self
