"""Runs a Ray cluster of two nodes on loopback, each with a CPU and a cache of its own.

It prints the head's address, and stops when its standard input closes.
"""

import os
import sys
from pathlib import Path

from ray.cluster_utils import Cluster

if __name__ == "__main__":
    folder, kernels = Path(sys.argv[1]), Path(os.environ["TEMPERING_CACHE"], "kernels")
    kernels.mkdir(parents=True, exist_ok=True)
    cluster = Cluster()
    try:
        for name in ("first", "second"):
            (folder / name).mkdir()
            (folder / name / "kernels").symlink_to(kernels)
            os.environ.update(TEMPERING_CACHE=str(folder / name), NODE_NAME=name)
            head = {"include_dashboard": False} if name == "first" else {}
            cluster.add_node(num_cpus=1, memory=1 << 30, object_store_memory=80_000_000, **head)
        print("address", cluster.address, flush=True)
        sys.stdin.read()
    finally:
        cluster.shutdown()
