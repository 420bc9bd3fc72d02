"""Tables in text files and workbooks, read as people and spreadsheets save them."""

from tempering._tables.errors import TableError
from tempering._tables.headings import folded
from tempering._tables.reading import read_table
from tempering._tables.table import Table

__all__ = ["Table", "TableError", "folded", "read_table"]
