"""The service's log. Every line about a job includes the job's id."""

import logging

log = logging.getLogger("tempering.service")
log.addHandler(logging.NullHandler())


def log_job(
    job_id: str, message: str, level: int = logging.INFO, error: BaseException | None = None
) -> None:
    log.log(level, "job %s: %s", job_id, message, extra={"job": job_id}, exc_info=error)
