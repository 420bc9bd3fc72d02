"""How long formulas take to compile and to evaluate, and how loading grows with a fit's rows."""

import argparse
import math
import multiprocessing
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import SHARED, print_table, verdict
from tempering._compiler.formulas import call
from tempering._compiler.formulas.compiling import ROWS, scratch_for
from tempering._compiler.formulas.lowering import padded
from tempering._core.native import Floats, Native
from tempering._objectives.checking import check_spec, load_spec
from tempering._objectives.kinds import compile_objective
from tempering._spec import Spec, parse_spec
from tempering._spec.space import Space

TARGET_SECONDS = 0.1
REPEATS = 5
ROW_COUNTS = (100_000, 1_000_000)
# The time for a term may grow by this factor from the shorter formula to the longer.
TARGET_GROWTH = 1.2
LONG_FORMULAS = {
    "one parameter": ("sin({k}*x)", False),
    "a parameter for each term": ("x[{i}]*x[{j}]", False),
    "a fit, one parameter": ("exp({k}*(x*t))", True),
    "a fit, a parameter for each term": ("x[{i}]*t", True),
}


def _timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _in_new_process(work: Callable[..., Any], *args: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, args)


def _compile_seconds(path: Path) -> tuple[float, float, float]:
    """Seconds for a process's first load and compile, a later load, and a later compile."""
    # The kernels load LLVM in any case.
    import tempering._compiler.formulas.machine  # noqa: F401

    first = _timed(lambda: compile_objective(load_spec(path)))
    spec = load_spec(path)
    steps = (partial(load_spec, path), partial(compile_objective, spec))
    load, compile = (statistics.median(_timed(s) for _ in range(REPEATS)) for s in steps)
    return first, load, compile


def _repeat(function, x, values, jacobian, rows, block, stride, data, scratch, times):
    for _ in range(times):
        for first in range(0, rows, block):
            function(x, first, min(block, rows - first), values, jacobian, stride, data, scratch)


def _nanoseconds(repeat: Callable[..., None], native: Native, x: Floats) -> float:
    """One evaluation with derivatives, called from native code as the kernels call it."""
    stride = padded(native.block) if native.rows > 1 else 1
    buffers = [np.empty(size) for size in (stride, x.size * stride)] + [scratch_for(native)]
    values, jacobian, scratch = (buffer.ctypes.data for buffer in buffers)
    times = math.ceil(5e6 / native.cost)
    args = (x.ctypes.data, values, jacobian, native.rows, native.block, stride)
    run = partial(repeat, ROWS(native.address), *args, native.data.ctypes.data, scratch, times)
    return min(_timed(run) for _ in range(REPEATS)) / times * 1e9


def _numpy_nanoseconds(spec: Spec, x: Floats) -> float:
    """The same formula run by NumPy, with no derivatives."""
    from scipy.spatial.distance import pdist

    objective, space = spec.objective, Space(spec.parameters)
    arrays = objective.constants | objective.table
    names = vars(np) | {"pdist": pdist} | {name: np.array(a) for name, a in arrays.items()}
    names |= {name: np.array(value)[()] for name, value in space.parameters(x).items()}
    result = objective.expression or "({}) - ({})".format(*str(objective.model).split("~"))
    lines = [f"{name} = {text}" for name, text in objective.let.items()]
    code = compile("\n".join([*lines, result]), "formula", "exec")
    return min(_timed(lambda: exec(code, names)) for _ in range(200)) * 1e9


def formulas() -> None:
    import numba

    repeat, rows, slowest = numba.njit(_repeat), [], 0.0
    for path in sorted(SHARED.glob("fits/*.toml")) + sorted(SHARED.glob("jobs/*.toml")):
        seconds = _in_new_process(_compile_seconds, path)
        slowest = max(slowest, seconds[0])
        spec = load_spec(path)
        native, box = compile_objective(spec), Space(spec.parameters).box
        x = box.low + (box.high - box.low) * np.random.default_rng(0).uniform(
            0.1, 0.3, box.low.size
        )
        ours, peer = _nanoseconds(repeat, native, x), _numpy_nanoseconds(spec, x)
        times = [1e3 * s for s in seconds]
        rows.append([spec.name, *times, round(ours), native.cost / ours, peer / ours])
    header = ["formula", "first in a process, ms", "load and check, ms", "compile, ms"]
    header += ["value and derivatives, ns", "estimate / time", "NumPy's value alone / ours"]
    print_table("Formulas", header, rows)
    met = verdict(slowest < TARGET_SECONDS)
    print(f"\nSlowest load and compile: {slowest:.3f} s; target {TARGET_SECONDS} s: {met}")
    later = statistics.mean(
        row[2] + row[3] for row in rows if (SHARED / f"fits/{row[0]}.toml").exists()
    )
    print(f"Mean load and compile of a fit, once the process has compiled one: {later:.1f} ms")


def _write_fit(folder: Path, rows: int) -> None:
    t = np.linspace(0, 10, rows)
    y = 3 * np.exp(-0.7 * t) + np.random.default_rng(0).normal(0, 0.1, rows)
    np.savetxt(folder / "fit.csv", np.c_[t, y], "%.9g", ",", header="t,y", comments="")
    (folder / "fit.toml").write_text(
        'objective = { model = "y ~ a*exp(-k*t)", data = "fit.csv" }\n'
        "parameters = { a = { low = 0, high = 9 }, k = { low = 0, high = 9 } }\n"
    )


def _stages(path: Path) -> list[float]:
    """The seconds of each step from a file to an evaluation, and the megabytes that they added."""
    compile_objective(load_spec(SHARED / "fits/BoxBOD.toml"))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    steps: list[Callable[[Any], Any]] = [
        load_spec,
        lambda spec: spec.model_dump_json().encode(),
        lambda sent: check_spec(parse_spec(sent, "json")),
        compile_objective,
        lambda native: call(native, [3, 0.7], jacobian=True),
    ]
    seconds, made = [], path
    for step in steps:
        began = time.perf_counter()
        made = step(made)
        seconds.append(time.perf_counter() - began)
    return [*seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024]


def large_fits() -> None:
    rows = []
    for count in ROW_COUNTS:
        with tempfile.TemporaryDirectory() as folder:
            _in_new_process(_write_fit, Path(folder), count)
            rows.append([f"{count:,}", *_in_new_process(_stages, Path(folder) / "fit.toml")])
    rows.append(["ratio", *(b / a for a, b in zip(rows[0][1:], rows[1][1:], strict=True))])
    header = ["rows", "read CSV, s", "to JSON, s", "check JSON, s", "compile, s", "evaluate, s"]
    print_table("A large fit", [*header, "peak memory added, MB"], rows)


def _long_formula(shape: str, terms: int) -> dict[str, Any]:
    term, is_fit = LONG_FORMULAS[shape]
    text = "+".join(term.format(i=i, k=i + 2, j=7 * i % terms) for i in range(terms))
    parameter = {"low": -1, "high": 1} | ({"shape": [terms]} if "[" in term else {})
    data = {"t": np.linspace(0, 1, 100), "y": np.ones(100)}
    objective = {"model": f"y ~ {text}", "data": data} if is_fit else {"expression": text}
    return {"parameters": {"x": parameter}, "objective": objective}


def _long_seconds(shape: str, terms: int) -> float:
    compile_objective(load_spec(_long_formula(shape, 2)))
    spec = _long_formula(shape, terms)
    return _timed(lambda: compile_objective(load_spec(spec)))


def long_formulas(few: int, many: int) -> None:
    rows = []
    for shape in LONG_FORMULAS:
        short, long = (_in_new_process(_long_seconds, shape, terms) for terms in (few, many))
        rows.append([shape, short, long, long / short])
    header = ["formula", f"{few:,} terms, s", f"{many:,} terms, s", "ratio"]
    print_table("Checking and compiling a long sum", header, rows)
    worst, target = max(row[-1] for row in rows), TARGET_GROWTH * many / few
    print(f"\nLargest ratio: {worst:.1f}; target {target:g}: {verdict(worst <= target)}")


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--long", action="store_true", help="time only the long formulas")
    parser.add_argument("--terms", type=int, nargs=2, default=(1_000, 10_000), help="their lengths")
    options = parser.parse_args()
    if options.long:
        return long_formulas(*options.terms)
    # A child inherits its parent's peak memory, so this comes before Numba is loaded.
    large_fits()
    formulas()
    long_formulas(*options.terms)
