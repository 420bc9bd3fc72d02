"""Reading the draws of a job that samples."""

from tempering._model.attachments import NOT_SAMPLING
from tempering._sampling.draws import draws_csv, stored_draws, stored_inputs

__all__ = ["NOT_SAMPLING", "draws_csv", "stored_draws", "stored_inputs"]
