"""Huang's thesis: how many sparse vectors each method recovers from few rows."""

from benchmarks.fits.sparse import experiment
from benchmarks.published.running import figure
from benchmarks.report import print_table


def main() -> None:
    found = experiment()
    title = f"20 nonzeros among 400 columns: recovered, of {found['trials']}"
    with figure("sparse", title=title, xlabel="rows", ylabel="recovered") as axes:
        for name, counts in found["recovered"].items():
            axes.plot(found["rows"], counts, "o-", label=name)
    rows = [[name, *counts] for name, counts in found["recovered"].items()]
    print_table(title, ["rows", *map(str, found["rows"])], rows)
