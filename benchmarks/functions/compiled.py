"""Unchanged Python functions, compiled and not: many styles, a large fit, and posteriors."""

import argparse
import re
import time
from functools import partial

import numpy as np

import tempering
from benchmarks.functions.styles import FUNCTIONS
from benchmarks.report import print_table
from benchmarks.sampling.problems import references, spec_of
from tempering._compiler.formulas import call, machine
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective
from tempering._run.translations import compiled_curve

EVALUATIONS = 50_000


def seconds(function, /, *args, **keywords):
    """No machine code is remembered from an earlier run, so compiling is always included."""
    machine._assemble_recent.cache_clear()
    began = time.perf_counter()
    result = function(*args, **keywords)
    return time.perf_counter() - began, result


def styles(seeds, called_seconds):
    rows, ratios = [], []
    for name, (function, bounds) in FUNCTIONS.items():
        run = partial(seconds, tempering.minimize, function, bounds)
        if not (first := run(evaluations=2000)[1]).compiled:
            rows.append([name, "", "", 1.0, first.not_compiled.partition(": ")[2]])
            ratios.append(1.0)
            continue
        ours = [run(evaluations=EVALUATIONS, seed=seed) for seed in range(seeds)]
        limits = {"evaluations": EVALUATIONS, "seconds": called_seconds, "compile": False}
        with np.errstate(all="ignore"):
            plain = [run(seed=seed, **limits) for seed in range(seeds)]
        compiled = np.median([taken for taken, _ in ours])
        called = np.median([taken * EVALUATIONS / found.nfev for taken, found in plain])
        ratios.append(compiled / called)
        rows.append([name, float(compiled), float(called), float(ratios[-1]), ""])
    count = sum(not row[-1] for row in rows)
    title = f"{count} of {len(rows)} compile; the median ratio is {np.median(ratios):.3g}"
    print_table(title, ["", "compiled, s", "called, s", "ratio", "not compiled"], rows)


def large_fit(seeds):
    def model(t, height, rate, frequency, phase):
        return height * np.exp(-rate * t) * np.sin(frequency * t + phase)

    t = np.linspace(0, 10, 100_000)
    y = model(t, 2, 0.3, 5, 1) + np.random.default_rng(0).normal(0, 0.1, t.size)
    parameters = {f"x{j}": {"low": 0, "high": 10} for j in range(4)}
    fields = {"parameters": parameters, "objective": {"cheap": True}}
    runs = [seconds(compiled_curve, (model, model, None), t, y, None, fields) for _ in range(seeds)]
    objective = {"model": "y ~ x0*exp(-x1*t)*sin(x2*t + x3)", "data": {"t": t, "y": y}}
    natives = runs[0][1].native, compile_objective(load_spec(fields | {"objective": objective}))
    timings = [
        [seconds(call, native, [2, 0.3, 5, 1], True)[0] for native in natives] for _ in range(200)
    ]
    function, formula = np.median(timings, axis=0)
    row = [
        float(np.median([t for t, _ in runs])),
        1e3 * function,
        1e3 * formula,
        function / formula,
    ]
    print_table(
        "A fit of 100,000 rows", ["compiling, s", "function, ms", "formula, ms", "ratio"], [row]
    )


def as_function(spec):
    """The same likelihood as NumPy code. It uses `exec`, so the spec must be trusted."""
    objective = spec.objective
    scope = vars(np) | {name: np.array(column) for name, column in objective.table.items()}
    scope["__name__"] = "posterior"  # Otherwise the function would pass for one of NumPy's own.
    scope |= {"school": scope["school"].astype(int)} if "school" in scope else {}
    lines, value = (
        [f"{name} = {text}" for name, text in objective.let.items()],
        objective.expression,
    )
    if objective.model:
        left, mean, sd = re.fullmatch(r"(\w+) ~ normal\((.*), (\w+)\)", objective.model).groups()
        value = f"sum((({left} - ({mean})) / {sd})**2 / 2 + log({sd}) + log(2*pi) / 2)"
    exec("\n    ".join([f"def f({', '.join(spec.parameters)}):", *lines, f"return {value}"]), scope)
    fields = spec.model_dump(exclude_defaults=True) | {"objective": {"cheap": True}}
    return fields, scope["f"]


def posteriors(seeds):
    rows = []
    for name in references():
        if spec_of(name).objective.ode:
            continue
        totals = np.zeros(2)
        for spec in (spec_of(name, seed) for seed in range(seeds)):
            fields, function = as_function(spec)
            taken, result = seconds(tempering.solve, fields, function=function)
            assert result.compiled, result.not_compiled
            totals += taken, seconds(tempering.solve, spec)[0]
        rows.append([name, *(totals / seeds).tolist(), float(totals[0] / totals[1])])
    print_table("The reference posteriors", ["", "function, s", "formula, s", "ratio"], rows)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", choices=["styles", "fit", "posteriors"])
    parser.add_argument(
        "--called-seconds", type=float, help="Cut uncompiled runs short, and scale."
    )
    options = parser.parse_args()
    # These load the kernels before anything is timed.
    for compile in (True, False):
        tempering.minimize(*FUNCTIONS["a_lambda"], evaluations=3000, compile=compile)
    if options.only in (None, "styles"):
        styles(options.seeds, options.called_seconds)
    if options.only in (None, "fit"):
        large_fit(options.seeds)
    if options.only in (None, "posteriors"):
        tempering.solve(spec_of("kidiq"))
        posteriors(options.seeds)
