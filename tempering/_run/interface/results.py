"""Working with a stored job's result. What loads Numba or Matplotlib is imported on first use."""

from tempering._core.analysis import Unavailable
from tempering._core.attachments import HeldAttachments
from tempering._core.halting import Task
from tempering._run.results.archive import write_archive
from tempering._run.results.local import LocalAnalysis, add_best
from tempering._spec.results_file import inert
from tempering._spec.tables.writing import csv_text
