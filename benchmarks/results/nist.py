"""Profile intervals and bands on NIST's 27 fits, against lmfit's.

lmfit starts at our best, with the same bounds. A difference is a share of the distance from the
best, or of the band's half width. Where an end differs by over 1%, SciPy's `least_squares` profiles
the fit at both ends with tight tolerances, and says whose end lies on the threshold. Each band
is also compared with one from the QR factors of a complex-step Jacobian.
"""

import argparse
import math
import time
import warnings
from statistics import median
from typing import Any

import lmfit
import numpy as np
from scipy import linalg, optimize, stats

import tempering
from benchmarks.fits.nist import certified_fits, numpy_residuals
from benchmarks.report import print_table, verdict

LEVEL = 0.95


def peer_fit(spec: dict[str, Any], best: dict[str, float]) -> Any:
    left, right = spec["objective"]["model"].split("~")
    data = {name: np.array(column) for name, column in spec["objective"]["data"].items()}
    inputs = {name: column for name, column in data.items() if name in right}
    model = lmfit.Model(eval(f"lambda {', '.join([*inputs, *best])}: {right}", vars(np)), [*inputs])
    parameters = lmfit.Parameters()
    for name, declared in spec["parameters"].items():
        parameters.add(name, best[name], min=declared["low"], max=declared["high"])
    return model.fit(eval(left, vars(np) | data), parameters, **inputs)


def timed(work: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    try:
        found = work()
    except Exception:  # lmfit fails in several ways.
        found = None
    return found, time.perf_counter() - began


def miss(spec: dict[str, Any], result: Any, name: str, end: float) -> float:
    """How far the root of the rise at an end is from that at the threshold, as a share."""
    residuals, best = numpy_residuals(spec), np.array([*result.best.parameters.values()])
    j, freedom = [*spec["parameters"]].index(name), result.fit.degrees_of_freedom
    bounds = np.delete([[p["low"], p["high"]] for p in spec["parameters"].values()], j, 0).T
    others = np.delete(best, j)
    for place in np.linspace(best[j], end, 9)[1:]:
        tight = {"x_scale": "jac", "ftol": 1e-14, "xtol": 1e-14, "gtol": None, "jac": "3-point"}
        found = optimize.least_squares(
            lambda x, at=place: residuals(np.insert(x, j, at)), others, bounds=bounds, **tight
        )
        others = found.x
    root = math.sqrt(max(2 * found.cost / result.best.value - 1, 0) * freedom)
    return abs(root / stats.t.ppf((1 + LEVEL) / 2, freedom) - 1)


def exact_band(spec: dict[str, Any], result: Any) -> np.ndarray:
    residuals, best = numpy_residuals(spec), np.array([*result.best.parameters.values()])
    steps = 1e-30j * np.diag(best)
    jacobian = np.column_stack([residuals(best + step).imag for step in steps])
    # Q itself would be all rounding in rows where the model is tiny.
    q = linalg.solve_triangular(np.linalg.qr(jacobian, mode="r"), jacobian.T, trans="T").T
    freedom = result.fit.degrees_of_freedom
    noise = math.sqrt(result.best.value / freedom)
    return stats.t.ppf((1 + LEVEL) / 2, freedom) * noise * np.linalg.norm(q, axis=1)


def difference(band: np.ndarray | None, other: np.ndarray | None) -> float | str:
    both = band is not None and other is not None and band.all() and other.all()
    return float(np.abs(band / other - 1).max()) if both else "-"


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="By default, all the fits.")
    chosen, rows, disputes, gaps = parser.parse_args().names, [], [], []
    warnings.simplefilter("ignore")
    for title, (problem, _) in certified_fits().items():
        if chosen and title not in chosen:
            continue
        result = tempering.solve(problem.spec | {"seed": 1, "stop": {"evaluations": 60_000}})
        if not rows:  # The first call loads the kernels, as importing lmfit loads SciPy.
            result.profile()
        best, peer = result.best.parameters, peer_fit(problem.spec, result.best.parameters)
        band, _ = timed(lambda peer=peer: peer.eval_uncertainty(sigma=LEVEL))
        ours, our_time = timed(lambda result=result: result.profile(level=LEVEL))
        theirs, their_time = timed(lambda peer=peer: peer.conf_interval(sigmas=[LEVEL]))
        own = []
        for name, side in ((n, s) for n in (best if theirs and ours else ()) for s in (0, -1)):
            end, other = ours[name][("low", "high")[side]], theirs[name][side][1]
            if not math.isfinite(other):
                continue
            own.append(math.inf if end is None else abs(end - other) / abs(other - best[name]))
            if own[-1] > 0.01:
                misses = [
                    miss(problem.spec, result, name, at) if at else "open" for at in (end, other)
                ]
                disputes.append([title, name, own[-1], *misses])
        (curve,), exact = result.predict(level=LEVEL).values(), exact_band(problem.spec, result)
        margin = (curve["high"] - curve["low"]) / 2
        bands = [difference(*pair) for pair in ((margin, band), (margin, exact), (band, exact))]
        gaps += own
        rows.append([title, len(own), max(own, default="-"), *bands, our_time, their_time])
        rows[-1].append(their_time / our_time if own else "-")
    header = ["fit", "ends", "worst end", "band", "ours to exact", "lmfit's to exact"]
    header += ["our seconds", "lmfit's", "ratio"]
    print_table("Intervals and bands", header, rows)
    print_table("Ends that differ", ["fit", "name", "difference", "our miss", "lmfit's"], disputes)
    both = [row for row in rows if row[1]]
    ratio = sum(row[-2] for row in both) / sum(row[-3] for row in both)
    print(f"\n{sum(gap <= 0.01 for gap in gaps)} of {len(gaps)} ends agree within 1%.")
    print(f"lmfit takes {ratio:.0f} times as long in all: {verdict(ratio >= 20)}.")
    print(f"The median fit's ratio is {median(row[-1] for row in both):.0f}.")
