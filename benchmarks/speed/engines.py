"""Ray against the local engine: evaluations a second, and the memory of an actor."""

import argparse
import statistics
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import tempering
from benchmarks.report import SHARED, print_table, verdict
from tempering._objectives.checking import load_spec
from tempering._spec import Spec, Stop
from tempering_services import Service
from tempering_services.store import FINISHED

JOBS = ("ripples-10d", "cluster-38")
JOB_SECONDS = 10.0
MEGABYTE = 1e6


class Rate(NamedTuple):
    evaluations_a_second: float
    busy_cores: float


def timed(name: str, seconds: float) -> Spec:
    spec = load_spec(SHARED / "jobs" / f"{name}.toml")
    return spec.model_copy(update={"seed": 1, "stop": Stop(seconds=seconds)})


def cpu_seconds() -> float:
    """The CPU time of this process and all its descendants."""
    total = 0.0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:2])
    return total


def rate_of(run: Any) -> Rate:
    """The rate uses wall-clock time, so it includes starting and ending the job."""
    cpu, start = cpu_seconds(), time.perf_counter()
    evaluations = run().evaluations
    seconds = time.perf_counter() - start
    return Rate(evaluations / seconds, (cpu_seconds() - cpu) / seconds)


def finish(service: Service, job_id: str) -> tempering.Result:
    while (job := service.get(job_id)).state not in FINISHED:
        time.sleep(0.05)
    assert job.state == "succeeded", job.error
    return job


def throughput(service: Service, name: str, repeats: int) -> list[object]:
    spec = timed(name, JOB_SECONDS)
    tempering.solve(timed(name, 0.2))
    pairs = [
        (
            rate_of(lambda: tempering.solve(spec)),
            rate_of(lambda: finish(service, service.submit(spec).id)),
        )
        for _ in range(repeats)
    ]
    local, ray = (
        Rate(*map(statistics.median, zip(*runs, strict=True))) for runs in zip(*pairs, strict=True)
    )
    share = ray.evaluations_a_second / local.evaluations_a_second
    return [name, *local, *ray, f"{share:.0%}", verdict(share >= 0.85)]


class Size(NamedTuple):
    """Memory in MB. All actors on a machine share the code of Ray, LLVM and NumPy."""

    own: float
    with_its_share: float
    with_all_shared: float


def largest_actors() -> dict[str, Size]:
    sizes: dict[str, Size] = {}
    for process in psutil.Process().children(recursive=True):
        title = "".join(process.cmdline()).split(".")[0]
        if title in ("ray::ReplicaActor", "ray::Coordinator"):
            memory = process.memory_full_info()
            size = Size(*(count / MEGABYTE for count in (memory.uss, memory.pss, memory.rss)))
            sizes[title[5:]] = max(size, sizes.get(title[5:], size))
    return sizes


def memory(service: Service, seconds: float) -> list[list[object]]:
    job = service.submit(timed(JOBS[0], 11 * seconds))
    time.sleep(seconds)
    early = largest_actors()
    time.sleep(9 * seconds)
    late = largest_actors()
    service.cancel(job.id)
    rows = []
    for kind, size in sorted(late.items()):
        growth = size.own / early[kind].own
        rows.append(
            [kind, *size, verdict(size.with_its_share < 150), growth, verdict(growth < 1.05)]
        )
    return rows


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="one job, once, and shorter")
    quick = parser.parse_args().quick
    names, repeats, seconds = (JOBS[:1], 1, 1.5) if quick else (JOBS, 2, 4.0)
    with tempfile.TemporaryDirectory() as state, Service(Path(state)) as service:
        service.start()
        print_table(
            f"Evaluations a second in a {JOB_SECONDS:g} s job",
            ["job", "local", "cores busy", "Ray", "cores busy", "Ray / local", "at least 85%"],
            [throughput(service, name, repeats) for name in names],
        )
        print_table(
            f"MB of the largest actor after {10 * seconds:g} s, and its growth since {seconds:g} s",
            ["actor", "own (USS)", "PSS", "RSS", "PSS under 150", "growth", "flat"],
            memory(service, seconds),
        )
