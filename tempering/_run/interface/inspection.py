"""Reading a job's tables and evaluating its formulas, so that the dashboard can draw them."""

from tempering._compiler.formulas import call, compile_constraints
from tempering._core.losses import LOSSES
from tempering._core.native import Floats, Native
from tempering._objectives.checking import drafts
from tempering._objectives.checking.drafts import Draft
from tempering._objectives.kinds import compile_objective, data_rows, free_names
from tempering._objectives.kinds.formulas import compile_priors
from tempering._objectives.kinds.linear import COEFFICIENTS, candidate_columns
from tempering._spec.columns import packed
from tempering._spec.files import file_contents
from tempering._spec.space import Space
from tempering._spec.tables import TableError, read_table
from tempering._spec.tables.reading import sheet_titles
from tempering._spec.tables.writing import csv_text
