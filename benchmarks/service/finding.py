"""How long a server with 100,000 jobs takes to answer with a filtered or sorted list of them."""

import random
import statistics
import tempfile
import time
from pathlib import Path

import httpx

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import PLAIN, Server
from tempering._objectives.checking import load_spec
from tempering._spec.labels import objective_summary
from tempering_services.store import Entry, NewEvent, Store

TARGET_MS = 100
REPEATS = 9
MODELS = ("resnet", "bert", "unet", "gpt", "vit", "lstm", "xgboost", "mlp")
SPEC = {
    "seed": 1,
    "parameters": {name: {"low": -5, "high": 5} for name in ("rate", "decay", "width")},
    "objective": {"expression": "(rate - 1)**2 + sin(5*decay)**2 + abs(width - rate*decay)"},
    "stop": {"evaluations": 2000},
}
# A filter that few jobs meet is the slow kind, because it must look at all of them.
QUERIES = {
    "a tag that every fourth job has": "tag=baseline",
    "a tag that only the oldest has": "tag=first",
    "a name that every eighth job has": "name=resnet",
    "a name that only the oldest has": "name=oldest",
    "a name that no job has": "name=no such job",
    "two words, in no job": "search=rate missing",
    "a tag and a name, by best value": "tag=baseline&name=e&sort=best",
    "all, by name": "sort=name",
}


def store_jobs(state: Path, count: int) -> None:
    """Store copies of a real result, each with its own labels and value."""
    spec, dice = load_spec(SPEC), random.Random(0)
    solved, store = tempering.solve(spec), Store(state)
    store.database._writer.execute("PRAGMA synchronous = OFF")
    for number in range(count):
        fields = {
            "id": f"{dice.getrandbits(48):012x}",
            "name": f"{dice.choice(MODELS)} sweep {number}" if number else "the oldest",
            "tags": [f"team-{number % 50}", *["baseline"] * (number % 4 == 0)]
            if number
            else ["first"],
            "owner": f"user{number % 20}",
            "objective": objective_summary(SPEC["objective"]),
            "best": solved.best.model_copy(update={"value": dice.random()}),
        }
        job = solved.model_copy(update=fields)
        store.add(Entry(job, "rounds", 4), spec, None, "", NewEvent("state", 0, "{}"))
    store.close()


def main(parser) -> None:
    parser.add_argument("--jobs", type=int, default=100_000)
    count, rows = parser.parse_args().jobs, []
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), "--engine", "local")
        store_jobs(server.state, count)
        with server, httpx.Client(base_url=server.url, **PLAIN) as http:
            for what, query in QUERIES.items():
                answers, times = [], []
                for _ in range(REPEATS):
                    began = time.perf_counter()
                    answers.append(http.get(f"/v1/jobs?{query}").raise_for_status())
                    times.append(1000 * (time.perf_counter() - began))
                median, listed = statistics.median(times), len(answers[0].json()["jobs"])
                rows.append([what, listed, times[0], median, verdict(median < TARGET_MS)])
    header = ["", "jobs listed", "first, ms", "median, ms", f"under {TARGET_MS} ms"]
    print_table(f"GET /v1/jobs among {count:,} jobs", header, rows)
