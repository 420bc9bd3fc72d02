"""Tables in text files and workbooks, read as people and spreadsheets save them."""

from tempering._spec.tables.errors import TableError
from tempering._spec.tables.headings import folded
from tempering._spec.tables.reading import read_table
from tempering._spec.tables.table import Table
