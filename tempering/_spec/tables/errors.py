"""How a file that cannot be read is reported."""


class TableError(ValueError):
    """The message gives the cause and, where there is one, the row and the column."""
