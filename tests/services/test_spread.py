from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from tempering_services.cluster.spread import Spread
from tempering_services.cluster.view import Cluster, Node


def placed(cpus, count, others=()):
    spread = Spread(cpus, Counter(others), Counter())
    for _ in range(count):
        spread.place()
    return spread


def test_nodes_get_actors_in_proportion_to_their_cores():
    assert placed({"a": 2, "b": 6}, 8).own == {"a": 2, "b": 6}


def test_a_job_goes_where_other_jobs_are_not():
    assert placed({"a": 4, "b": 4}, 4, others={"a": 4}).own == {"b": 4}


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.integers(1, 16), min_size=1, max_size=5), st.integers(1, 16), st.integers(1, 60))
def test_moving_to_a_new_node_ends_as_well_as_starting_with_it(cores, new, count):
    cpus = {str(index): number for index, number in enumerate(cores)}
    spread = placed(cpus, count)
    cpus["new"], moves = new, 0
    while spread.remove_from_busiest():
        assert spread.place() == "new"
        moves += 1
    assert (spread.own.total(), spread.own["new"]) == (count, moves)

    def worst(own):
        return max(own[node] / cpus[node] for node in cpus)

    assert worst(spread.own) == worst(placed(cpus, count).own)


def test_the_clusters_width_counts_the_cores_that_can_be_used():
    def width(**cpus):
        nodes = [Node(id=s, name=s, address=s, cpus=n, state=s) for s, n in cpus.items()]
        return Cluster(nodes=nodes, actor_limit=2).width()

    assert width(ready=24, refused=8, checking=8) == 24
    assert width(ready=1) == width() == 4
