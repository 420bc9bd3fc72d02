"""The entry point of the benchmarks finds them, and the manual names only ones that exist."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import FOLDER, benchmarks, subjects

ROOT = Path(__file__).parents[1]
MODULES = {
    "__init__": '"""A new subject."""',
    "plain": '"""Has no options."""\ndef main(): print("plain ran")',
    "seeded": (
        "def main(parser):\n"
        "    parser.add_argument('--seed', default=1)\n"
        "    print('seed', parser.parse_args().seed)"
    ),
    "broken": "import a_missing_peer\ndef main(): pass",
    "problems": "SIZE = 3",
}


@pytest.fixture
def run(tmp_path):
    """Runs a copy of the entry point, beside which there is only a new subject."""
    subject = tmp_path / "benchmarks" / "new"
    subject.mkdir(parents=True)
    for name in ("__init__.py", "__main__.py"):
        shutil.copy(FOLDER / name, subject.parent)
    for name, source in MODULES.items():
        (subject / f"{name}.py").write_text(source)
    command = [sys.executable, "-m", "benchmarks"]
    return lambda *words: subprocess.run(
        [*command, *words], cwd=tmp_path, capture_output=True, text=True
    )


def test_new_modules_are_listed_and_only_the_named_one_is_imported(run):
    listed = run().stdout
    assert re.findall(r"(?m)^  (\w+)", listed) == ["broken", "plain", "seeded"]
    assert "new: A new subject." in listed and "Has no options." in listed
    assert run("new", "seeded", "--seed", "7").stdout == "seed 7\n"


def test_a_whole_subject_runs_past_a_failure_and_reports_it(run):
    done = run("new")
    assert (done.returncode, done.stdout) == (1, "plain ran\nseed 1\n")
    assert done.stderr.endswith("failed: broken\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("old", "no subject 'old'"),
        ("new problems", "no new benchmark 'problems'"),
        ("new --seed 7", "Name a benchmark before --seed"),
        ("new plain --seed 7", "unrecognized arguments"),
    ],
)
def test_a_wrong_command_is_refused_and_runs_nothing(run, words, message):
    done = run(*words.split())
    assert done.returncode and not done.stdout and message in done.stderr


def test_every_command_in_the_manual_names_a_benchmark():
    manual = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    named = re.findall(r"-m benchmarks ([a-z_]+)(?: ([a-z_]+))?", manual)
    assert named and "-m benchmarks." not in manual
    for subject, name in named:
        assert not name or name in benchmarks(subjects()[subject])
        assert subject in subjects()
