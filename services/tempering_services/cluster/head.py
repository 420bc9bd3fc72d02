"""The process that keeps an embedded Ray cluster alive for as long as its parent lives.

It is run as a script with a scratch folder, writes the cluster's address to its standard output,
and stops the cluster when its standard input closes. That also happens when the parent is killed,
so no Ray process and no scratch file is ever left behind.
"""

import ctypes
import os
import shutil
import signal
import sys
import time
from contextlib import suppress

import psutil
import ray

PR_SET_CHILD_SUBREAPER = 36
ENDING_SECONDS = 3.0

SYSTEM_CONFIG = {
    # Nothing reads Ray's metrics or task history here, and they cost time at every round.
    "enable_metrics_collection": False,
    "enable_timeline": False,
    "task_events_report_interval_ms": 0,
    "event_stats": False,
    # Searching gives way to requests, yet gets a share beside the user's other programs.
    "worker_niceness": 5,
    # How soon a replica that died is tried again.
    "task_actor_unavailable_retry_max_delay_ms": 200,
}


def keep_cluster(folder: str) -> None:
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        context = ray.init(
            address="local",
            include_dashboard=False,
            log_to_driver=False,
            _temp_dir=folder,
            _system_config=SYSTEM_CONFIG,
        )
        _adopt_orphans()
        with answer:
            answer.write(context["gcs_address"] + "\n")
        sys.stdin.readline()
    except Exception as error:
        with suppress(OSError, ValueError), answer:
            answer.write(f"error: {error}\n")
    finally:
        _end_descendants()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def _adopt_orphans() -> None:
    """On Linux, stay the ancestor of all that Ray starts, also when a process's parent dies."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        signal.signal(signal.SIGCHLD, _reap)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _end_descendants() -> None:
    """The cluster holds nothing that is worth a gentle stop."""
    deadline = time.monotonic() + ENDING_SECONDS
    while (left := psutil.Process().children(recursive=True)) and time.monotonic() < deadline:
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
        _reap()


if __name__ == "__main__":
    keep_cluster(sys.argv[1])
