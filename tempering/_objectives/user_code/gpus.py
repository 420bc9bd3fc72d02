"""Sharing out this machine's GPUs among the runners of the local engine, as Ray does on a node."""

import itertools
import math
import os
import subprocess
import threading
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

VISIBLE = "CUDA_VISIBLE_DEVICES"
LISTING_SECONDS = 20.0


class GpuShare(NamedTuple):
    """One runner's GPUs, by their names in CUDA_VISIBLE_DEVICES, and its part of each."""

    devices: tuple[str, ...] = ()
    part: Fraction = Fraction(0)

    @property
    def variables(self) -> dict[str, str]:
        return {VISIBLE: ",".join(self.devices)} if self.devices else {}


class Gpus:
    """Threads may take and give back shares at the same time."""

    def __init__(self, devices: Sequence[str]) -> None:
        self._free = dict.fromkeys(devices, Fraction(1))
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._free)

    def room(self, asked: float) -> int | None:
        """How many runners can have their GPUs at once, or None if GPUs set no limit."""
        count, part = self._needs(asked)
        return len(self) // count * math.floor(1 / part) if count else None

    def take(self, asked: float) -> GpuShare | None:
        """None if others hold too many. The least used come first, so fractions are spread."""
        count, part = self._needs(asked)
        with self._lock:
            chosen = sorted(self._free, key=lambda device: -self._free[device])[:count]
            if any(self._free[device] < part for device in chosen):
                return None
            for device in chosen:
                self._free[device] -= part
        return GpuShare(tuple(chosen), part)

    def give_back(self, share: GpuShare) -> None:
        with self._lock:
            for device in share.devices:
                self._free[device] += share.part

    def _needs(self, asked: float) -> tuple[int, Fraction]:
        """A runner that asks for more than there are gets them all."""
        part = max(Fraction(min(asked, 1)).limit_denominator(10_000), Fraction(1, 10_000))
        return min(math.ceil(asked), len(self)), part


def find_gpus() -> Gpus:
    """Those that CUDA_VISIBLE_DEVICES names, or else those that `nvidia-smi` lists."""
    if (named := os.environ.get(VISIBLE)) is not None:
        # As CUDA does, stop at the first name that can be no device, such as -1.
        names = (name.strip() for name in named.split(","))
        return Gpus(list(itertools.takewhile(_is_device, names)))
    try:
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=LISTING_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return Gpus([])
    count = sum(line.startswith(b"GPU ") for line in listed.stdout.splitlines())
    return Gpus([str(number) for number in range(count)])


def _is_device(name: str) -> bool:
    return name.isdecimal() or name.startswith(("GPU-", "MIG-"))
