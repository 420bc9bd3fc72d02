"""Why a function is called as it is, and not turned into a formula."""


class NotCompilable(Exception):
    """The cause reads on from "it", as in "it draws random numbers"."""

    def __init__(self, cause: str, place: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, place

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause
