"""The manual's links lead somewhere, and its examples run."""

import re
import shutil
from pathlib import Path

import pytest

import tempering

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TRAINING = "import sys\nprint((float(sys.argv[2]) - 0.01) ** 2 + int(sys.argv[4]))\n"


def examples(language, wanted):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text()))
        if wanted(code)
    ]


def anchors(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text())
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("code", examples("python", lambda code: "\nassert " in code))
def test_python_examples_hold(code):
    exec(code, {})


def is_whole_spec(text):
    """One that calls a function is run with it, beside the tests of trials."""
    return "[objective]" in text and not re.search(r"\n(python|torch) = ", text)


@pytest.mark.parametrize("text", examples("toml", is_whole_spec))
def test_specs_run(text, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "train.py").write_text(TRAINING)
    (tmp_path / "spec.toml").write_text(text)
    assert tempering.solve(tmp_path / "spec.toml").state == "succeeded"


@pytest.mark.parametrize(
    ("name", "least"), [("can", 553.581045), ("charges", 49.165253), ("cut", 118), ("tour", 36)]
)
def test_the_examples_reach_the_values_that_they_state(name, least):
    assert tempering.solve(ROOT / "examples" / f"{name}.toml").best.value == pytest.approx(least)
