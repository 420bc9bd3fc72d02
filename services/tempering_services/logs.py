"""The service's log. Every line about a job includes the job's id, and its owner if it has one."""

import logging

log = logging.getLogger("tempering.service")
log.addHandler(logging.NullHandler())


def log_job(
    job_id: str,
    owner: str | None,
    message: str,
    level: int = logging.INFO,
    error: BaseException | None = None,
) -> None:
    whose, extra = "" if owner is None else f"owner={owner!r} ", {"job": job_id, "owner": owner}
    log.log(level, "job %s: %s%s", job_id, whose, message, extra=extra, exc_info=error)
