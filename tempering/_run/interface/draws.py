"""Reading the draws of a job that samples."""

from tempering._algorithms.sampling.draws import draws_csv, stored_draws, stored_inputs
from tempering._core.attachments import NOT_SAMPLING
