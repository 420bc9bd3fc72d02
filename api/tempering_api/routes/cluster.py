"""The route that shows the cluster's nodes, its actors and the waiting jobs."""

from fastapi import APIRouter
from pydantic import Field

from tempering_api.routes import TheService, ThreadedRoute
from tempering_services.cluster.view import Cluster

router = APIRouter(tags=["server"], route_class=ThreadedRoute)


class ClusterAndQueue(Cluster):
    """The nodes, the running jobs on them, and the queue before them."""

    queued_jobs: int = Field(description="Jobs that wait for room under `actor_limit`.")


@router.get("/v1/cluster")
def get_cluster(service: TheService) -> ClusterAndQueue:
    """The nodes with their actors, and what each running job holds or waits for."""
    queued = service.health().jobs.get("queued", 0)
    return ClusterAndQueue(**dict(service.cluster()), queued_jobs=queued)
