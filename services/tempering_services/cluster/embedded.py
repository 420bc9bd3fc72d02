"""Starting a Ray cluster on this machine that contacts nothing but loopback."""

import json
import os
import secrets
import site
import subprocess
import sys
import tempfile
from pathlib import Path

from tempering._cache import cache_folder
from tempering_services.errors import ClusterError
from tempering_workers.environment import ORIGINALS, SECRETS

# Ray puts sockets 70 characters deep into its folder, and a socket's path may have about 100.
LONGEST_TEMP_PATH = 12
# Ray sets these in its workers. The first would hold a user's training run to one core.
SET_BY_RAY = ("OMP_NUM_THREADS", "PYTHONBREAKPOINT")


class EmbeddedCluster:
    """A cluster under a process of its own, so that the caller's environment stays as it is."""

    def __init__(self) -> None:
        short = len(tempfile.gettempdir()) <= LONGEST_TEMP_PATH
        folder = Path(tempfile.mkdtemp(prefix="tempering-", dir=None if short else "/tmp"))
        self.token = secrets.token_hex(32)
        (folder / "token").write_text(self.token)
        # With this file in its HOME, Ray does not ask the clouds' metadata addresses where it is.
        (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        self._head = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("head.py")), str(folder)],
            env=_environment(folder),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            # Ctrl-C must reach only the caller, which still needs Ray to save its jobs.
            start_new_session=True,
        )

    def address(self) -> str:
        """Wait until the cluster is up."""
        assert self._head.stdout is not None
        answer = self._head.stdout.readline().strip()
        if not answer or answer.startswith("error: "):
            cause = answer.removeprefix("error: ") or "its first process ended"
            raise ClusterError(f"Ray did not start: {cause}")
        return answer

    def stop(self) -> None:
        # A line as well as the end of input, which a forked copy of the caller may hold open.
        self._head.communicate("\n")


def _environment(folder: Path) -> dict[str, str]:
    withheld = (*SECRETS, "RAY_ADDRESS")
    inherited = {name: value for name, value in os.environ.items() if name not in withheld}
    changed = {
        "HOME": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "TEMPERING_CACHE": str(cache_folder()),
        # Actors import whatever the caller can, such as the module of its objective.
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "RAY_AUTH_TOKEN_PATH": str(folder / "token"),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:1",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        # Months of Ray's logs must not fill the temporary folder.
        "RAY_ROTATION_MAX_BYTES": str(8 << 20),
        "RAY_ROTATION_BACKUP_COUNT": "1",
    }
    originals = {name: inherited.get(name) for name in (*changed, *SET_BY_RAY)}
    return inherited | changed | {ORIGINALS: json.dumps(originals)}
