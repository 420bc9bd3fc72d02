"""The published problems in PEtab's format."""

import argparse
from pathlib import Path

from benchmarks.report import SHARED

FOLDER = SHARED / "petab" / "problems"
LARGE = ("Bachmann", "Lucarelli")
"""These have more than 50 parameters."""


def paths() -> dict[str, Path]:
    """The YAML file of each problem, by its first author."""
    return {path.parent.name.split("_")[0]: path for path in sorted(FOLDER.glob("*/*.yaml"))}


def add_names(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=list(paths()), metavar="AUTHOR")
