"""Tables in text files, read as people and spreadsheets save them."""

from tempering._tables.errors import TableError
from tempering._tables.layout import folded
from tempering._tables.reading import Table, read_table

__all__ = ["Table", "TableError", "folded", "read_table"]
