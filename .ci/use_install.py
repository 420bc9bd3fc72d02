"""Minimize with an install, have its server fit and sample on Ray, and load its dashboard."""

import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

import tempering


def check_fit(url: str, spec: str) -> None:
    job = tempering.Client(url).submit(spec)
    bests = [event.data["value"] for event in job.events() if event.kind == "best"]
    result = job.result()
    assert result.best is not None and bests[-1] == result.best.value, result
    assert abs(result.best.parameters["frequency"] - 3.7) < 0.01, result


def check_sampling(url: str) -> None:
    spec = {"parameters": {"x": {"prior": "normal(3, 1)"}}, "objective": {"expression": "x"}}
    draws = tempering.Client(url).submit(spec | {"sample": {}}).result().draws()
    assert abs(draws["x"].mean() - 2) < 0.2, draws


def check_minimizing() -> None:
    found = tempering.minimize(lambda x: (x[0] - 2) ** 2, [(-5, 5)], evaluations=500)
    assert abs(found.x[0] - 2) < 1e-3, found


def check_refusal(url: str) -> None:
    refusal = httpx.post(f"{url}/v1/jobs", json={"paramters": {}}, trust_env=False)
    assert refusal.status_code == 422 and "paramters" in refusal.text, refusal.text


def check_dashboard(url: str) -> None:
    waiting, seen = [httpx.URL(f"{url}/")], set()
    while waiting:
        page = waiting.pop()
        seen.add(page)
        text = httpx.get(page, trust_env=False).raise_for_status().text
        linked = re.findall(r'(?:src=|href=|from )"([\w./-]+\.(?:js|css|svg))"', text)
        waiting += {page.join(name) for name in linked} - seen
    assert len(seen) > 10, seen


def main() -> None:
    assert Path(tempering.__file__).is_relative_to(sys.prefix)
    assert (files("tempering") / "py.typed").is_file()
    check_minimizing()
    with TemporaryDirectory() as state:
        command = [
            Path(sys.executable).with_name("tempering"),
            "serve",
            "--port=0",
            "--state",
            state,
        ]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                addresses = (re.search(r"http://[\d.]+:\d+", line) for line in server.stderr)
                url = next(filter(None, addresses))[0]
                check_fit(url, sys.argv[1])
                check_sampling(url)
                check_refusal(url)
                check_dashboard(url)
            finally:
                server.terminate()
                print(server.stderr.read(), end="", file=sys.stderr)


if __name__ == "__main__":
    main()
