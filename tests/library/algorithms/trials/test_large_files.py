"""Large files stay out of memory, are copied only when they change, and go with their process."""

import os
import subprocess
import sys
import tracemalloc

import tempering
from tempering._core.file_store import CHUNK_BYTES, FolderFileStore

LINE = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 1}}


def test_a_file_is_stored_in_chunks_and_only_when_its_content_changes(tmp_path, monkeypatch):
    size, written, write = 12 * CHUNK_BYTES, [], FolderFileStore.write
    monkeypatch.setattr(FolderFileStore, "write", lambda *given: written.append(write(*given)))

    def training(x):
        tracemalloc.start()
        (path := tempering.trial_folder() / "model").touch()
        os.truncate(path, size)
        for end in (b"a", b"a", b"b"):
            with path.open("r+b") as model:
                model.seek(size - 1)
                model.write(end)
            yield 1.0

    try:
        (saved,) = tempering.solve(LINE, function=training).save_files(tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(written) == 2 and peak < size / 2
    assert saved.read_bytes() == bytes(size - 1) + b"b"


def test_the_folders_of_a_killed_process_go_and_those_of_a_living_one_stay(tmp_path):
    script = (
        "import runpy, sys; folder = runpy.run_path(sys.argv[1])['ScratchFolder']();"
        "(folder.path / 'model').touch(); print(folder.path, flush=True); sys.stdin.read()"
    )

    def start():
        command = [sys.executable, "-c", script, sys.modules["tempering._core.scratch"].__file__]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes)
        return process, process.stdout.readline().strip()

    (killed, _), (living, kept) = start(), start()
    killed.kill()
    killed.communicate()
    assert len(os.listdir(tmp_path)) == 2
    later, made = start()
    assert set(map(str, tmp_path.resolve().iterdir())) == {kept, made}
    for process in (living, later):
        process.communicate()
    assert not os.listdir(tmp_path)
