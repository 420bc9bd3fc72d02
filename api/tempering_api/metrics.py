"""Prometheus metrics, and the one place where each request is counted and logged."""

import logging
import time
from collections.abc import Iterator
from http import HTTPMethod
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tempering._run.interface import State
from tempering_api.access import PROBES
from tempering_services import Service

log = logging.getLogger("tempering.api")


class Metrics:
    def __init__(self, service: Service) -> None:
        self.registry = registry = CollectorRegistry()
        registry.register(ServiceFigures(service))
        ProcessCollector(registry=registry)
        self.streams = Gauge("tempering_open_streams", "Open event streams.", registry=registry)
        self.requests = Counter(
            "tempering_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self.delays = Histogram(
            "tempering_http_request_seconds",
            "Time until an answer starts.",
            ["method", "route"],
            registry=registry,
        )


class ServiceFigures(Collector):
    """Reads the service's health at each scrape."""

    def __init__(self, service: Service) -> None:
        self.service = service

    def collect(self) -> Iterator[Metric]:
        health = self.service.health()
        jobs = GaugeMetricFamily("tempering_jobs", "Jobs in each state.", labels=["state"])
        for state in get_args(State):
            jobs.add_metric([state], health.jobs.get(state, 0))
        yield jobs
        for name, meaning, value in (
            ("ready", "1 if jobs can be run and stored.", health.ready and not health.problem),
            ("actors", "Actors alive.", health.actors),
            ("busy_actors", "Actors that a job holds.", health.busy_actors),
            ("actor_limit", "The bound on actors.", health.actor_limit),
            ("store_bytes", "Size of the store.", health.store_bytes),
            ("waiting_webhooks", "Webhooks not yet delivered.", health.waiting_webhooks),
        ):
            yield GaugeMetricFamily(f"tempering_{name}", meaning, value)
        yield CounterMetricFamily("tempering_evaluations", "Evaluations.", health.evaluations)
        yield CounterMetricFamily("tempering_lost_actors", "Actors lost.", health.lost_actors)
        yield from self._by_owner()

    def _by_owner(self) -> Iterator[Metric]:
        """Jobs with no owner are counted under the empty name."""
        prefix = "tempering_owner"
        jobs = GaugeMetricFamily(f"{prefix}_jobs", "Unfinished jobs.", labels=["owner", "state"])
        actors = GaugeMetricFamily(f"{prefix}_actors", "Actors and slots held.", labels=["owner"])
        seconds = CounterMetricFamily(f"{prefix}_actor_seconds", "Time held.", labels=["owner"])
        evaluations = CounterMetricFamily(f"{prefix}_evaluations", "Evaluations.", labels=["owner"])
        for owner, use in self.service.use_by_owner().items():
            for state in ("queued", "running", "paused"):
                jobs.add_metric([owner or "", state], use.jobs.get(state, 0))
            actors.add_metric([owner or ""], use.actors)
            seconds.add_metric([owner or ""], use.actor_seconds)
            evaluations.add_metric([owner or ""], use.evaluations)
        yield from (jobs, actors, seconds, evaluations)


class Recorder:
    """Counts every request, and logs those that change something or are refused.

    It records the route's pattern and never the URL, whose query might hold a secret and whose
    variety would make a time series for every job.
    """

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def recording_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._record(scope, message["status"], time.perf_counter() - began)
            await send(message)

        try:
            await self.app(scope, receive, recording_send)
        except Exception:
            self._record(scope, 500, time.perf_counter() - began)
            raise

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        route = getattr(scope.get("route"), "path", "other")
        self.metrics.requests.labels(method, route, status).inc()
        self.metrics.delays.labels(method, route).observe(seconds)
        # Workers that wait for a trial, and probes that wait for the start, would flood the log.
        waiting = route in PROBES or (
            route.endswith(("/ask", "{id}/leases/{lease}")) and status == 409
        )
        # So would the heartbeats and the files of those that have one.
        waiting |= "{number}/leases/" in route and status == 200
        if (method != "GET" or status >= 400) and not waiting:
            job = scope.get("path_params", {}).get("id") or scope.get("state", {}).get("job")
            about = f"job {job:.64}: " if job else ""
            if name := getattr(scope.get("state", {}).get("caller"), "name", None):
                about += f"caller={name!r} "
            client = (scope.get("client") or ["unknown"])[0]
            log.info("%s%s %s from %s: %d", about, method, route, client, status)
