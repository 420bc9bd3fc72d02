"""Dong and Tong: the online form of their method, on minibatches drawn from the 25 wells."""

from typing import Any

from benchmarks.published.wells import (
    KERNEL,
    arrival_steps,
    mixture_rows,
    report_arrivals,
    single_rung,
    wells_spec,
)


def online_spec() -> dict[str, Any]:
    spec = wells_spec()
    wall = {"wall": spec["objective"]["let"]["wall"]}
    spec["objective"] = {"per_row": f"wall {KERNEL}", "let": wall, "data": mixture_rows(100_000)}
    rungs = [
        rung | {"move": f"sg{rung['move'].removeprefix('g')}", "batch": 1000}
        for rung in spec["method"]["rungs"]
    ]
    spec["method"] |= {"rungs": rungs, "threshold": 0.05, "radius": 5}
    return spec


def main() -> None:
    spec = online_spec()
    langevin = {"move": "sgld", "temperature": 0.01, "batch": 1000}
    arrivals = {
        "SGDxSGLD": arrival_steps(spec, 100, 0.3),
        "sgld alone, T = 0.01": arrival_steps(single_rung(spec, langevin, 10**6, 200), 10, 0.3),
        "sgd alone": arrival_steps(
            single_rung(spec, {"move": "sgd", "batch": 1000}, 20_000, 200), 5, 0.3
        ),
    }
    report_arrivals(
        "online", "100,000 rows: within 0.3 of the deepest well", arrivals, (1000, 2000)
    )
