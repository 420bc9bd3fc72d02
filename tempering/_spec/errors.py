"""How a wrong spec is reported."""


class SpecError(ValueError):
    """A spec that cannot run. The message names the field and the cause."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field = field
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}" if self.field else self.cause
