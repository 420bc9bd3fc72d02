"""Connects the driver to Ray, by starting a cluster or by joining one through a local node."""

import logging
import os
import re
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
import ray
from ray.job_config import JobConfig

from tempering_services.cluster.embedded import can_shorten_start, shorten_start
from tempering_services.cluster.messages import DriverSettings
from tempering_services.errors import ClusterError

EMBEDDED_CONFIG = {
    # Nothing reads Ray's metrics or task history here, and they cost time at every round.
    "enable_metrics_collection": False,
    "enable_timeline": False,
    "task_events_report_interval_ms": 0,
    "event_stats": False,
    # Actors have a lower priority than HTTP requests, but still get a share of the CPU beside the
    # user's other programs.
    "worker_niceness": 5,
}
# A server's Ray runs this much lower still, with all that it starts. Its scheduling and the imports
# of new actors would otherwise compete with requests on equal terms.
SERVING_NICENESS = 5
# How long our node has to tell the head that it is leaving, so that the head does not report it as
# dead.
LEAVING_SECONDS = 1.0


def join(settings: DriverSettings, folder: Path, control: Connection) -> bool:
    """Connect this process to Ray. Returns whether its node was started here, with this code."""
    quiet = {"log_to_driver": False, "logging_level": logging.ERROR}
    if settings.address is None:
        if settings.serving:
            os.nice(SERVING_NICENESS)
        if can_shorten_start():
            shorten_start(folder, control.close)
        options = {"_temp_dir": str(folder), "_system_config": EMBEDDED_CONFIG}
        ray.init("local", include_dashboard=False, **quiet, **options)  # type: ignore[arg-type]
        return True
    if settings.own_address:
        _start_node(settings.address, settings.own_address, folder)
    ray.init(
        settings.address,
        job_config=JobConfig(_py_driver_sys_path=[settings.script_folder]),
        _temp_dir=str(folder) if settings.own_address else None,
        **quiet,  # type: ignore[arg-type]
    )
    return settings.own_address is not None


def leave() -> None:
    """Leave a cluster that keeps running: end this driver's actors, and its node if it has one."""
    ray.shutdown()
    started = psutil.Process().parent().children()  # type: ignore[union-attr]
    with suppress(psutil.Error):
        raylets = [process for process in started if process.name() == "raylet"]
        for raylet in raylets:
            raylet.terminate()
        psutil.wait_procs(raylets, LEAVING_SECONDS)


def explain(error: Exception, address: str | None) -> ClusterError:
    if address is None:
        return ClusterError(f"Ray did not start: {error}")
    cause = str(error)
    if re.search("authenticat", cause, re.IGNORECASE):
        cause = (
            "its token is missing or wrong. Set RAY_AUTH_TOKEN to the cluster's, or "
            "RAY_AUTH_MODE=disabled if it has none"
        )
    return ClusterError(f"cannot join the Ray cluster at {address}: {cause}")


def _start_node(address: str, own_address: str, folder: Path) -> None:
    """Start the local node that a driver needs. It offers no CPUs and runs only coordinators."""
    command = [sys.executable, "-P", "-m", "ray.scripts.scripts", "start", f"--address={address}"]
    command += [f"--node-ip-address={own_address}", f"--temp-dir={folder}"]
    command += ["--num-cpus=0", "--num-gpus=0", "--dashboard-agent-listen-port=0"]
    command += ["--include-log-monitor=false"]
    # The output goes to a file, because the node's processes would hold a pipe open.
    with open(folder / "node", "w+", errors="replace") as output:
        if subprocess.run(command, stdout=output, stderr=output).returncode:
            output.seek(0)
            # Keep only the message of the last exception, without its traceback.
            cause = re.split(r"^[\w.]+Error: ", output.read(), flags=re.MULTILINE)[-1]
            raise ClusterError(" ".join(cause.split())[-600:])
