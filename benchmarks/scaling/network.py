"""Hosts on one machine: network namespaces joined to each other, with no other route."""

import ctypes
import os
import shutil
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

CLONE_NEWNET = 0x40000000
SUBNET = "10.77.0"
# The process ends with the thread that started it, so that a killed test leaves nothing.
DIE_WITH_PARENT = ("setpriv", "--pdeathsig", "KILL")
DELAY_TOOLS = ("vde_switch", "wirefilter")


def missing_requirement() -> str | None:
    """What this machine lacks for making network namespaces, or None."""
    tools = ("ip", "unshare", "nsenter", "setpriv")
    if not all(map(shutil.which, tools)):
        return f"needs {', '.join(tools)}"
    trial = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]
    if os.geteuid() or subprocess.run(trial, capture_output=True).returncode:
        return "needs root, to make network namespaces"
    return None


class Namespace:
    """A network and a host name of their own, for as long as `ending` is open."""

    def __init__(self, name: str, ending: ExitStack) -> None:
        script = f"hostname {name} && ip link set lo up && echo && exec cat"
        command = ["unshare", "--net", "--uts", "sh", "-c", script]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        ending.callback(holder.communicate)
        assert holder.stdout and holder.stdout.readline()
        self.name, self.pid = name, holder.pid
        self.enter = ["nsenter", f"--target={self.pid}", "--net", "--uts"]

    def ip(self, *commands: str) -> None:
        batch = "\n".join(commands)
        subprocess.run([*self.enter, "ip", "-batch", "-"], input=batch, text=True, check=True)

    def traffic(self) -> tuple[int, int]:
        """The bytes that the host has received and sent on its link."""
        lines = Path(f"/proc/{self.pid}/net/dev").read_text().splitlines()
        (counts,) = (line.split(":")[1].split() for line in lines if "eth0:" in line)
        return int(counts[0]), int(counts[8])

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Within the block, this thread's new sockets belong to the namespace."""
        setns = ctypes.CDLL(None).setns
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.pid}/ns/net") as there:
            assert setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                setns(home.fileno(), CLONE_NEWNET)


class Network:
    """A bridge, in a namespace of its own, from which clients can reach the hosts."""

    def __init__(self, folder: Path, ending: ExitStack) -> None:
        self.addresses: dict[str, str] = {}
        self.hosts_file = folder / "hosts"
        self.switch = Namespace("switch", ending)
        self.switch.ip(
            "link add lan type bridge", f"addr add {SUBNET}.1/24 dev lan", "link set lan up"
        )
        self._folder, self._ending = folder, ending

    def add(self, name: str) -> Namespace:
        host = Namespace(name, self._ending)
        address = self.addresses[name] = f"{SUBNET}.{len(self.addresses) + 2}"
        self.switch.ip(
            f"link add to-{name} type veth peer name eth0 netns {host.pid}",
            f"link set to-{name} master lan up",
        )
        host.ip(f"addr add {address}/24 dev eth0", "link set eth0 up")
        # The file is only appended to, because running hosts read it.
        with self.hosts_file.open("a") as hosts:
            hosts.write(
                f"{address} {name}\n"
                if hosts.tell()
                else f"127.0.0.1 localhost\n{address} {name}\n"
            )
        return host

    def cut(self, name: str) -> None:
        """Silently drop all packets to and from the host."""
        self.switch.ip(f"link set to-{name} nomaster")

    def heal(self, name: str) -> None:
        """End a cut or a delay."""
        self.switch.ip(f"link set to-{name} master lan")

    def delay(self, name: str, milliseconds: float) -> None:
        """Delay each packet to and from the host.

        VDE's wirefilter does it between two tap devices, because not every kernel has netem.
        """
        near, far, side, hub = f"a-{name}", f"b-{name}", f"c-{name}", self._folder / f"hub-{name}"
        self.switch.ip(*(f"tuntap add {tap} mode tap" for tap in (near, far)))
        self._run("vde_switch", "--hub", "--tap", near, "--sock", str(hub))
        while not (hub / "ctl").exists():
            time.sleep(0.01)
        self._run("wirefilter", "-v", f"{hub}:tap://{far}", "-d", f"{milliseconds:g}")
        time.sleep(0.2)
        self.switch.ip(
            f"link add {side} type bridge",
            f"link set {side} up",
            f"link set {near} master {side} up",
            f"link set {far} master lan up",
            f"link set to-{name} master {side}",
        )

    def round_trip(self, name: str) -> float:
        """Milliseconds from the switch to the host and back, timed by a refused connection."""
        times = []
        for _ in range(9):
            start = time.perf_counter()
            with socket.socket() as probe:
                probe.connect_ex((self.addresses[name], 1))
            times.append(1e3 * (time.perf_counter() - start))
        return statistics.median(times)

    def _run(self, *command: str) -> None:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(
            [*DIE_WITH_PARENT, *self.switch.enter, *command], stdin=subprocess.PIPE, **quiet
        )
        self._ending.callback(process.communicate)
        self._ending.callback(process.kill)
