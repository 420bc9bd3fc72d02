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
# Each actor holds its call until the script answers it. An order is a round and a rung.
IN_TURN = """
from concurrent.futures import Future
from types import SimpleNamespace

from tempering._algorithms.rounds.pipeline import Ahead, Pipeline
from tempering_workers.remote_replicas import RemoteReplicas
from tempering_workers.wire import pack, unpack

class Actor:
    def __init__(self):
        self.advance, self.order = SimpleNamespace(remote=self.receive), None

    def receive(self, lease, orders):
        (self.order,), self.answer = unpack(orders), Future()
        return SimpleNamespace(future=lambda: self.answer)

def orders_after(actor):
    if actor:
        actor.order = None
        actor.answer.set_result(pack([SimpleNamespace(halted=False, interruption=None)]))
    replicas._read_inbox()
    replicas._paces = {fast: 1.0, slow: 3.0}
    replicas._hand_out()
    return fast.order, slow.order

fast, slow, replicas = Actor(), Actor(), RemoteReplicas(1)
replicas._pipeline = Pipeline(Ahead(range(4), [0, 0], lambda n, rung, _: (n, rung), lambda *_: 0))
replicas.assign({fast: False, slow: False})
assert orders_after(None) == ((0, 0), (0, 1))
assert orders_after(fast) == ((1, 0), (0, 1))
assert orders_after(fast) == ((2, 0), (0, 1))
assert orders_after(slow) == ((2, 0), None)
assert orders_after(fast) == ((1, 1), (3, 0))
"""


def run(script):
    """In a process of its own, so that this one never imports Ray."""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_fast_actor_takes_more_orders_and_lost_ones_change_no_bit():
    run(SCRIPT)


def test_a_slow_actor_leaves_the_replica_that_is_behind_to_a_fast_one():
    run(IN_TURN)


def test_every_kind_of_array_arrives_whole_and_writable():
    grid = np.arange(6.0).reshape(2, 3)
    arrays = [grid, grid.T, grid[:0], grid[:, ::2], grid > 2, np.array(2), np.array(["a"])]
    arrays += [np.array([2**64 - 1], np.uint64), np.frombuffer(b"12345678")]
    for sent, got in zip(arrays, unpack(pack(arrays)), strict=True):
        np.testing.assert_array_equal(got, sent, strict=True)
        assert got.flags.writeable
