"""Folders that are uploaded as archives."""

import io
import random
import stat
import tarfile
import zipfile

import pytest

from tempering import SpecError
from tempering._objectives.checking import check_spec
from tempering._spec.files import file_contents

PROJECT = {"train.py": b"def run(x): return x", "data/größe.bin": b"\0\xff"}
CLUTTER = {".env": b"", "__pycache__/a.pyc": b"", ".git/config": b""}


def zipped(files, mode=0o644):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            info = zipfile.ZipInfo(name)
            info.external_attr = mode << 16
            archive.writestr(info, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def tarred(files, mode=0o644):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            member.type = tarfile.SYMTYPE if stat.S_ISLNK(mode) else tarfile.REGTYPE
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


PACKERS = {".zip": zipped, ".tar.gz": tarred}


def uploaded(attached, folder="src"):
    objective = {"python": f"{folder}/train.py:run", "files": [folder]}
    fields = {"parameters": {"x": {"low": 0, "high": 1}}, "objective": objective}
    return file_contents(check_spec(fields, attached).objective.files)


@pytest.mark.parametrize("suffix", PACKERS)
@pytest.mark.parametrize("top", ["", "./", "src/", "./src/", "src\\"])
@pytest.mark.parametrize("folder", ["src", "lib/src", "."])
def test_an_archive_gives_its_folder_however_it_was_packed(suffix, top, folder):
    files = {top + name: data for name, data in (PROJECT | CLUTTER).items()}
    archive = PACKERS[suffix](files | {"__MACOSX/._src": b""})
    expected = {f"{folder}/{name}".removeprefix("./"): data for name, data in PROJECT.items()}
    assert uploaded({f"src{suffix}": archive}, folder) == expected


def test_an_archive_that_is_listed_as_a_file_stays_one():
    fields = {"parameters": {"x": {"low": 0, "high": 1}}}
    fields["objective"] = {"command": ["true"], "files": ["src.zip"]}
    files = check_spec(fields, {"src.zip": zipped(PROJECT)}).objective.files
    assert file_contents(files) == {"src.zip": zipped(PROJECT)}


@pytest.mark.parametrize("suffix", PACKERS)
@pytest.mark.parametrize(
    ("files", "mode", "cause"),
    [
        ({"../up.py": b""}, 0, "not a plain path"),
        ({"a\\..\\..\\up.py": b""}, 0, "not a plain path"),
        ({"/root.py": b""}, 0, "not a plain path"),
        ({"C:/drive.py": b""}, 0, "not a plain path"),
        ({"link": b""}, stat.S_IFLNK, "is a link"),
        ({"a": b"", "./a": b""}, 0, "twice"),
        ({"train.py": b"", "train.py/b": b""}, 0, "also listed as a file"),
        ({"a": bytes(600), "b": bytes(600)}, 0, "limit"),
        (CLUTTER, 0, "no files"),
    ],
)
def test_an_archive_that_is_unsafe_or_too_large_is_refused(monkeypatch, suffix, files, mode, cause):
    monkeypatch.setattr("tempering._spec.archives.FILES_BYTES", 1000)
    with pytest.raises(SpecError, match=f"objective.files: .*{cause}"):
        uploaded({f"src{suffix}": PACKERS[suffix](files, mode)})


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_damaged_archive_is_refused_or_gives_the_right_content(suffix):
    whole, draw, refusals = PACKERS[suffix](PROJECT), random.Random(1), 0
    for _ in range(150):
        damaged = bytearray(whole)
        damaged[draw.randrange(len(whole))] = draw.randrange(256)
        try:
            files = uploaded({f"src{suffix}": bytes(damaged[: draw.choice([None, None, -9])])})
            assert set(files.values()) <= set(PROJECT.values())
        except SpecError:
            refusals += 1
    assert refusals > 50
