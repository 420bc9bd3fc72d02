"""The file of a saved result: a zip of JSON and NumPy's arrays, in which nothing is pickled.

This is a stored format, so every release must open what an earlier one wrote. A change that an
earlier release would misread raises `VERSION`, and leaves a file of the old one in `tests/release`.
`docs/results.md` lists the members.
"""

import io
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from tempering._core import limits
from tempering._core.analysis import Unavailable
from tempering._core.errors import SpecError
from tempering._core.result import Result
from tempering._core.trial import Trial
from tempering._spec import Spec, parse_spec
from tempering._spec.choices import array_of_choices
from tempering._spec.validation import validate

FORMAT, VERSION = "tempering result", 1
MANIFEST = "tempering.json"
UNPACKED_BYTES = 2**30
"""All members together. One that is JSON, or a line of the trials, is limited as a spec is."""
# Compressing more hardly shrinks numbers, and takes several times as long.
_COMPRESSION = 1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError)


class SavedJob(NamedTuple):
    result: Result
    spec: Spec | None
    draws: dict[str, np.ndarray] | None
    trials: Iterable[Trial]
    history: list[tuple[int, float]]
    """The evaluations and the value at each new best."""


class _Manifest(BaseModel):
    format: str
    version: int
    columns: list[str] = []
    draws: dict[str, str] | None = None
    """The member that has each parameter's draws."""
    history: list[tuple[int, float]] = []


def write_file(job: SavedJob, path: str | os.PathLike[str]) -> None:
    replace_file(path, lambda file: write_archive(job, file))


def replace_file(path: str | os.PathLike[str], write: Any) -> None:
    """A file that is already there is replaced only once the new one is whole."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        with target.open("wb") as file:  # It is a pipe or a device. A folder raises here.
            return write(file)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        error.filename = os.fspath(path) if error.filename == str(partial) else error.filename
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_archive(job: SavedJob, file: IO[bytes]) -> None:
    size = 0
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION) as archive:
        for name, chunks in _members(job):
            with archive.open(name, "w") as member:
                for chunk in chunks:
                    is_long = name.endswith(".json") and len(chunk) > limits.FILE_BYTES
                    if (size := size + len(chunk)) > UNPACKED_BYTES or is_long:
                        raise Unavailable(f"the result is too large to save: {_limit()}")
                    member.write(chunk)


def _limit() -> str:
    whole, text = UNPACKED_BYTES >> 20, limits.FILE_BYTES >> 20
    return f"the limit is {whole:,} MiB unpacked, and {text:,} MiB for a part that is JSON"


def _members(job: SavedJob) -> Iterator[tuple[str, Iterable[bytes]]]:
    table, draws = job.spec.objective.table if job.spec else {}, job.draws or {}
    files = {
        name: f"draws/{number}.{'json' if rows.dtype == object else 'npy'}"
        for number, (name, rows) in enumerate(draws.items())
    }
    listed = {"columns": [*table], "draws": None if job.draws is None else files}
    manifest = _Manifest(format=FORMAT, version=VERSION, history=job.history, **listed)
    yield MANIFEST, [manifest.model_dump_json().encode()]
    yield "result.json", [job.result.model_dump_json().encode()]
    if job.spec:
        fields = job.spec.model_dump_json(exclude={"objective": {"data"}}, exclude_defaults=True)
        yield "spec.json", [fields.encode()]
    if table:
        yield "data.npy", [_array_bytes(np.array([np.frombuffer(c) for c in table.values()]))]
    for name, rows in draws.items():
        is_text = rows.dtype == object
        yield files[name], [json.dumps(rows.tolist()).encode() if is_text else _array_bytes(rows)]
    yield "trials.jsonl", (trial.model_dump_json().encode() + b"\n" for trial in job.trials)


def _array_bytes(array: np.ndarray) -> bytes:
    np.save(content := io.BytesIO(), array, allow_pickle=False)
    return content.getvalue()


class _Refused(ValueError):
    """The message follows the name of the file."""


def read_archive(file: IO[bytes], name: str) -> SavedJob:
    """Raises `ValueError` for whatever is not a whole saved result. No other file is opened."""
    try:
        starts_as_zip = file.read(2) == b"PK"
        if not (starts_as_zip or zipfile.is_zipfile(file)):
            raise _Refused("is not a saved result, which is a zip file that `save` wrote")
        with zipfile.ZipFile(file) as archive:
            return _read(archive)
    except _Refused as refusal:
        raise ValueError(f"{name} {refusal}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".lstrip(": ")
    except (*_DAMAGE, ValueError, KeyError, TypeError, MemoryError, SyntaxError) as error:
        cause = str(error.args[0] if isinstance(error, KeyError) else error) or repr(error)
    raise ValueError(f"{name} is damaged, or was cut short: {cause:.300}")


def _read(archive: zipfile.ZipFile) -> SavedJob:
    # The library never unpacks more of a member than the size that is stated for it.
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    if MANIFEST not in sizes:
        raise _Refused(f"is a zip file, but not a saved result: it has no {MANIFEST}")
    is_long = any(size > limits.FILE_BYTES for n, size in sizes.items() if n.endswith(".json"))
    if sum(sizes.values()) > UNPACKED_BYTES or is_long:
        raise _Refused(f"is too large: {_limit()}")
    if {each.compress_type for each in archive.infolist()} - {0, zipfile.ZIP_DEFLATED}:
        raise _Refused("was packed again by a method other than deflate")

    def content(member: str) -> bytes:
        with archive.open(member) as opened:
            return opened.read(sizes[member] + 1)

    def fields(member: str) -> Any:
        return parse_spec(content(member), "json")  # This limits the count of values.

    def array(member: str) -> np.ndarray:
        found = np.lib.format.read_array(io.BytesIO(content(member)), allow_pickle=False)
        if found.dtype.kind not in "fibU" or not found.ndim:
            raise ValueError(f"{member} has the wrong kind of array")
        return found

    manifest = _manifest(fields(MANIFEST))
    result, spec, draws = Result.model_validate(fields("result.json")), None, None
    if "spec.json" in sizes or manifest.columns:
        data = (
            dict(zip(manifest.columns, array("data.npy"), strict=True)) if manifest.columns else {}
        )
        spec = _spec(fields("spec.json"), {name: c.astype(float) for name, c in data.items()})
    if manifest.draws is not None:
        if len({*manifest.draws.values()}) < len(manifest.draws):
            raise ValueError("it lists the same draws twice")
        draws = {
            name: array_of_choices(fields(member)) if member.endswith(".json") else array(member)
            for name, member in manifest.draws.items()
        }
    with archive.open("trials.jsonl") as lines:
        whole = iter(lambda: lines.readline(limits.FILE_BYTES), b"")
        trials = [Trial.model_validate_json(line) for line in whole]
    return SavedJob(result, spec, draws, trials, manifest.history)


def _manifest(fields: Any) -> _Manifest:
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise _Refused(f"is not a saved result: its {MANIFEST} names another format")
    if type(version := fields.get("version")) is int and version > VERSION:
        raise _Refused(
            f"was saved by a later release, in version {version} of the format. This release reads "
            f"up to version {VERSION}, so upgrade Tempering"
        )
    if version != VERSION:
        raise ValueError("it has no valid version")
    return _Manifest.model_validate(fields)


def _spec(fields: Any, data: dict[str, np.ndarray]) -> Spec:
    """Only the types of the fields are checked. So no file is looked for, and no code is loaded."""
    if not isinstance(fields, dict) or not isinstance(own := fields.get("objective", {}), dict):
        raise ValueError("its spec is not a table")
    try:
        return validate(fields | {"objective": own | {"data": data or None}})
    except SpecError as error:
        raise _Refused(f"is damaged, or was saved by a later release: {error}") from None
