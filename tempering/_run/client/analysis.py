"""Predicting, profiling and saving through a server."""

import io
import json
import math
import os
from collections.abc import Iterable
from typing import Any

import httpx
import numpy as np

from tempering._core.analysis import Analysis
from tempering._core.errors import SpecError
from tempering._core.result import Result
from tempering._run.client.connection import Connection, ServerError
from tempering._run.results.archive import replace_file
from tempering._run.results.doubts import note_profile_warnings, warn
from tempering._run.results.fitted import check_level
from tempering._run.results.loading import load_from
from tempering._run.results.new_rows import given_columns


class ServerAnalysis(Analysis):
    """Each call is about the job as it stands on the server. A pickled result can make none."""

    def __init__(self, connection: Connection, path: str) -> None:
        self._connection, self._path = connection, path

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Analysis, ()

    def predict(self, result: Result | None, data: Any, level: float) -> dict[str, dict[str, Any]]:
        columns, doubts = (None, ()) if data is None else given_columns(data)
        cells = columns and {name: [*map(_cell, own)] for name, own in columns.items()}
        body = json.dumps({"data": cells, "level": check_level(level)})
        try:
            answer = self._connection.request("POST", self._path + "/predict", content=body).json()
        except ServerError as error:
            if error.status != httpx.codes.FORBIDDEN:
                raise
            # A token that may only read this job sends no POST. It may fetch all that this needs.
            return self._fetched().predict(data, level)
        warn([*doubts, *answer["warnings"]])
        return {
            left: {name: np.array(values, float) for name, values in bands.items()}
            for left, bands in answer["predictions"].items()
        }

    def profile(
        self, result: Result | None, names: str | Iterable[str] | None, level: float
    ) -> dict[str, dict[str, Any]]:
        asked = [] if names is None else [names] if isinstance(names, str) else list(names)
        if not all(isinstance(name, str) for name in asked):
            raise SpecError("names", "should be a list of the names of parameters")
        if names is not None and not asked:
            return {}
        query = {"names": asked, "level": check_level(level)}
        answer = self._connection.request("GET", self._path + "/profile", params=query).json()
        note_profile_warnings(result, answer["warnings"])
        return {
            name: each | {key: np.array(each[key], float) for key in ("points", "values")}
            for name, each in answer["profiles"].items()
        }

    def plot(self, result: Result, kind: Any, names: str | Iterable[str] | None) -> Any:
        return self._fetched().plot(kind, names)

    def save(self, result: Result | None, path: str | os.PathLike[str]) -> None:
        content = self._archive()
        replace_file(path, lambda file: file.write(content))

    def here(self, result: Result) -> Analysis:
        return self._fetched()._analysis

    def _archive(self) -> bytes:
        return self._connection.request("GET", self._path + "/save").content

    def _fetched(self) -> Result:
        return load_from(io.BytesIO(self._archive()), "The server's answer")


def _cell(cell: Any) -> Any:
    """Strict JSON has no NaN or infinity."""
    if isinstance(cell, float) and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    return cell
