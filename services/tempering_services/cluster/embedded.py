"""Starts an embedded cluster with only the processes that it needs.

`ray.init` also starts an autoscaler, a log monitor, a server for usage reports and an agent for
metrics, and waits for the last two. It has no options to leave them out, so this module replaces
some of Ray's private functions. It does that only for the releases on which it has been tested, and
any other release starts in Ray's own way, which is slower.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from subprocess import list2cmdline
from typing import Any

import ray

from tempering_services.cluster.fork_server import start_fork_server

TESTED_RELEASES = ("2.61.",)
IDLE_AGENT = [sys.executable, "-I", "-S", str(Path(__file__).with_name("idle_agent.py"))]
UNUSED_PORT = -1
# Ray starts one worker at a time for each core. A forked one mostly waits for Ray's answers.
AT_ONCE = 8


def can_shorten_start() -> bool:
    """On macOS a process that has loaded the system's libraries cannot be forked safely."""
    return sys.platform == "linux" and ray.__version__.startswith(TESTED_RELEASES)


def shorten_start(folder: Path, close_inherited: Callable[[], object]) -> None:
    """Change the next `ray.init`. `close_inherited` closes what only the driver may hold open."""
    from ray._private import node, services

    through_fork_server = start_fork_server(folder, close_inherited)
    start_process = services.start_ray_process

    def start(command: list[str], process_type: str, *more: Any, **options: Any) -> Any:
        if process_type == "raylet":
            command = _raylet_command(command, through_fork_server)
        return start_process(command, process_type, *more, **options)

    services.start_ray_process = start
    for unneeded in ("start_monitor", "start_log_monitor", "start_api_server"):
        setattr(node.Node, unneeded, lambda *_, **__: None)


def _raylet_command(command: list[str], through_fork_server: list[str]) -> list[str]:
    flags = dict(flag.split("=", 1) for flag in command if "=" in flag)
    _report_no_metrics(flags["--session_dir"], flags["--node_id"])
    # The first script prepares a runtime environment, if there is one, and then runs the rest.
    setup, quote, rest = re.split(
        r'(?<=setup_worker\.py)("?) ', flags["--python_worker_command"], maxsplit=1
    )
    changed = {
        "--python_worker_command": f"{setup}{quote} {list2cmdline(through_fork_server)} {rest}",
        "--dashboard_agent_command": list2cmdline(IDLE_AGENT),
        "--maximum_startup_concurrency": max(int(flags["--maximum_startup_concurrency"]), AT_ONCE),
    }
    kept = [flag for flag in command if flag.partition("=")[0] not in changed]
    return kept + [f"{name}={value}" for name, value in changed.items()]


def _report_no_metrics(session: str, node_id: str) -> None:
    """The raylet waits for files in which its agent names its ports."""
    ports: Any = ray._raylet
    for name in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN"):
        ports.persist_port(session, node_id, getattr(ports, f"{name}_PORT_NAME"), UNUSED_PORT)
