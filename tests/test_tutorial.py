"""The tutorial runs as it is written, and prints what its comments say."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_tutorial_prints_what_it_says_and_leaves_its_files(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib", reason="needs the extra `plot`")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text()
    exec(code := "".join(re.findall(r"(?s)```python\n(.*?)```", page)), {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print.*  # (.*)", code)
    assert {"spectrum.png", "corner.png", "spectrum.zip"} < {
        path.name for path in tmp_path.iterdir()
    }
