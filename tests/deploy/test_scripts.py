"""The scripts that try the image and the manifests for real."""

import shutil
import subprocess

import pytest

from benchmarks.scaling.compose import ROOT

LACKS_SOMETHING = 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["check-manifests", "check-image"])
def test_the_script_passes(name):
    done = subprocess.run([ROOT / "deploy" / name], capture_output=True, text=True, timeout=1500)
    if done.returncode == LACKS_SOMETHING and done.stderr.startswith(f"{name} needs"):
        pytest.skip(done.stderr.strip())
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("name", "first"), [("check-manifests", "etcd"), ("check-image", "buildah")]
)
def test_the_script_says_what_it_needs(tmp_path, name, first):
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    command = [shutil.which("bash"), ROOT / "deploy" / name]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == LACKS_SOMETHING and done.stderr.startswith(f"{name} needs {first}")
