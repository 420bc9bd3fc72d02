"""Faults in a formula, before it is known which field of the spec holds it."""


class FormulaError(Exception):
    def __init__(self, cause: str, position: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.position = position


class ShapeError(FormulaError):
    """Arrays that do not go together."""
