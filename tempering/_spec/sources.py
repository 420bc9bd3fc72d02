"""Where the files that a spec names come from."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from tempering._core.errors import SpecError
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.text import read_file


class Sources(NamedTuple):
    """The spec's folder or, on a server, no folder and only what came with the request."""

    folder: Path | None
    attached: Mapping[str, bytes] = {}

    def read(self, field: str, name: str) -> bytes:
        if self.folder is None:
            return self._attachment(field, name)
        path = self.folder / name
        try:
            return read_file(path)
        except TableError as error:
            raise SpecError(field, f"cannot read {path}: {error}") from None

    def _attachment(self, field: str, name: str) -> bytes:
        # Uploads usually lose their folders, in either kind of slash.
        for key in (name, PureWindowsPath(name).name):
            if key in self.attached:
                return self.attached[key]
        cause = f"the server opens no files: send the content of {name!r} with the spec"
        raise SpecError(field, f"{cause}; with curl, add -F spec=@SPEC -F data=@FILE")
