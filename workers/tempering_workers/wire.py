"""Orders and reports as bytes. They hold many small arrays, with which Ray's serializer is slow."""

import io
import pickle
from typing import Any

import numpy as np


def pack(messages: list[Any]) -> bytes:
    pickler = pickle.Pickler(content := io.BytesIO(), protocol=5)
    pickler.dispatch_table = {np.ndarray: _reduced}
    pickler.dump(messages)
    return content.getvalue()


def unpack(content: bytes) -> list[Any]:
    return list(pickle.loads(content))


def _reduced(array: np.ndarray) -> Any:
    """What NumPy pickles by itself takes twice as long to read."""
    if array.dtype.kind not in "biuf" or not array.flags.c_contiguous or not array.ndim:
        return array.__reduce__()
    return np.ndarray, (array.shape, array.dtype, bytearray(array))
