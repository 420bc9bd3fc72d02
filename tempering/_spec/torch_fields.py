"""What follows from the spec of a PyTorch model, where it leaves a field out."""

import math

from tempering._spec.model import Spec

DEFAULT_BATCH = 100
DEFAULT_REPLICAS = 4
DEFAULT_STEPS = 5000
MOST_REPLICAS = 256


def batch_of(spec: Spec) -> int:
    return spec.objective.batch or DEFAULT_BATCH


def replica_count(spec: Spec) -> int:
    method = spec.method
    if method.rungs:
        return len(method.rungs)
    return method.replicas if isinstance(method.replicas, int) else DEFAULT_REPLICAS


def process_count(spec: Spec) -> int:
    """The most processes that its replicas are spread over. The result is the same for any."""
    return min(replica_count(spec), spec.parallel if spec.parallel > 1 else MOST_REPLICAS)


def threads_of(spec: Spec) -> int:
    """The threads of each replica. Their number changes the bits, so the machine has no say."""
    return math.ceil(spec.objective.resources.cpus or 1)
