"""Orders that go through the leaders of groups, on real actors, some of which are killed."""

import subprocess
import sys

import numpy as np
import pytest

from tempering_services.cluster.groups import _split
from tempering_workers.wire import pack, unpack

SCRIPT = """
import tempering
from benchmarks.scaling.coordinator import embedded_ray
from tempering._run.execution.algorithms import open_loop
from tests.services.jobs import bits, rugged

spec = rugged(60_000, method={"replicas": 11})
with embedded_ray() as ray:
    from tempering_services.cluster.groups import GroupedReplicas
    from tempering_services.cluster.pool import REPLICA_ACTOR

    actors = [REPLICA_ACTOR.remote() for _ in range(6)]
    placed = list(zip(actors, ray.get([a.load.remote(1, spec, None) for a in actors])))
    replicas, loop = GroupedReplicas(1, most_direct=1), open_loop(spec, "")
    replicas.place(placed, placed[0][1])
    assert len(replicas._actors) == 2

    def disturb(*_):
        # A member dies, then a leader, and then the others are grouped anew.
        if victim := {2: actors[1], 4: actors[3]}.get(loop.progress.rounds):
            ray.kill(victim)
        if loop.progress.rounds == 6:
            replicas.place([placed[n] for n in (0, 2, 4, 5)], placed[0][1])
        return True

    loop.run(replicas, disturb)
assert loop.progress.rounds > 7
assert bits(loop.result()) == bits(tempering.solve(spec))
"""


@pytest.mark.slow
def test_lost_leaders_and_members_change_no_bit():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=280
    )
    assert done.returncode == 0, done.stderr


def test_groups_match_their_shares_of_orders_and_keep_to_few_nodes():
    actors = [(number, f"node {number % 10}") for number in range(1000)]
    groups = _split(actors, 48)
    assert sorted(actor for group in groups for actor in group) == actors
    assert [len(group) for group in groups] == [len(actors[n::31]) for n in range(31)]
    assert max(len({node for _, node in group}) for group in groups) == 2


def test_every_kind_of_array_arrives_whole_and_writable():
    grid = np.arange(6.0).reshape(2, 3)
    arrays = [grid, grid.T, grid[:0], grid[:, ::2], grid > 2, np.array(2), np.array(["a"])]
    arrays += [np.array([2**64 - 1], np.uint64), np.frombuffer(b"12345678")]
    for sent, got in zip(arrays, unpack(pack(arrays)), strict=True):
        np.testing.assert_array_equal(got, sent, strict=True)
        assert got.flags.writeable
