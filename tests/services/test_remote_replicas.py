"""Rounds that overlap, on real actors, of which one is slow and some are killed."""

import subprocess
import sys

import numpy as np
import pytest

from tempering_workers.wire import pack, unpack

SCRIPT = """
import collections, time

import tempering
from benchmarks.scaling.coordinator import embedded_ray
from tempering._algorithms.rounds import pacing
from tempering._run.execution.algorithms import open_loop
from tests.services.jobs import bits, rugged

pacing.MOST_WORK, pacing._LONGEST_WORK = 1e5, 1e6
spec = rugged(120_000, method={"replicas": 5})
with embedded_ray() as ray:
    from tempering_workers.actor import SIDE_THREADS
    from tempering_workers.remote_replicas import RemoteReplicas
    from tempering_workers.replica_actor import ReplicaActor
    from tempering_workers.wire import unpack

    @ray.remote(num_cpus=0, concurrency_groups=SIDE_THREADS)
    class Slowed(ReplicaActor):
        def __init__(self, delay):
            super().__init__()
            self.delay, self.count = delay, 0

        def advance(self, lease, orders):
            self.count += len(unpack(orders))
            time.sleep(self.delay * len(unpack(orders)))
            return super().advance(lease, orders)

        def taken(self):
            return self.count

    fast, slow, *victims = actors = [Slowed.remote(delay) for delay in (0, 0.1, 0, 0)]
    ray.get([actor.load.remote(1, spec, None) for actor in actors])
    replicas, loop = RemoteReplicas(1), open_loop(spec, "")
    replicas.assign(dict.fromkeys(victims, True))
    overlapped = collections.Counter()

    def disturb(*_):
        overlapped[len(loop._under_way[1]) if loop._under_way else 0] += 1
        if overlapped[3] == 2:
            replicas.assign(dict.fromkeys(actors, True))
        if overlapped[3] in (2, 5):
            ray.kill(victims[overlapped[3] == 5])
        return True

    loop.run(replicas, disturb)
    replicas.close()
    by_fast, by_slow = ray.get([fast.taken.remote(), slow.taken.remote()])
assert overlapped[3] > 10, overlapped
assert by_fast > 2 * by_slow > 0, (by_fast, by_slow)
assert bits(loop.result()) == bits(tempering.solve(spec))
"""


@pytest.mark.slow
def test_a_fast_actor_takes_more_orders_and_lost_ones_change_no_bit():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=280
    )
    assert done.returncode == 0, done.stderr


def test_every_kind_of_array_arrives_whole_and_writable():
    grid = np.arange(6.0).reshape(2, 3)
    arrays = [grid, grid.T, grid[:0], grid[:, ::2], grid > 2, np.array(2), np.array(["a"])]
    arrays += [np.array([2**64 - 1], np.uint64), np.frombuffer(b"12345678")]
    for sent, got in zip(arrays, unpack(pack(arrays)), strict=True):
        np.testing.assert_array_equal(got, sent, strict=True)
        assert got.flags.writeable
