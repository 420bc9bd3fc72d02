"""An algorithm's state between two rounds, as compressed JSON."""

import base64
import json
import zlib
from typing import Any

import numpy as np

VERSION = 1


def encode(state: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps({"version": VERSION} | state, default=_plain).encode(), 1)


def decode(checkpoint: bytes) -> dict[str, Any]:
    state: dict[str, Any] = json.loads(zlib.decompress(checkpoint), object_hook=_with_arrays)
    if state["version"] > VERSION:
        raise ValueError(
            f"the checkpoint has version {state['version']}, and this release of Tempering reads "
            f"up to {VERSION}: upgrade it"
        )
    return state


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return vars(value)
    content = base64.b64encode(value.tobytes()).decode()
    return {"array": content, "dtype": value.dtype.str, "shape": value.shape}


def _with_arrays(value: dict[str, Any]) -> Any:
    if "array" not in value:
        return value
    return np.frombuffer(base64.b64decode(value["array"]), value["dtype"]).reshape(value["shape"])
