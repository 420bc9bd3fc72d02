"""Named, mutable records that Python and kernels share.

A kernel receives a record as one pointer. Numba's own choices are slower to compile and to run: a
named tuple is copied whole into every call, and a `structref` counts references at every access.
"""

import ctypes
import struct
from typing import Any, ClassVar, dataclass_transform, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from tempering._core.native import Floats

Integers = NDArray[np.int64]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
Table = np.ndarray[tuple[int, int], np.dtype[np.int32]]
Matrix = np.ndarray[tuple[int, int], np.dtype[np.float64]]

_TYPES = {
    float: types.float64,
    int: types.int64,
    bool: types.boolean,
    Floats: types.float64[::1],
    Integers: types.int64[::1],
    Words: types.uint64[::1],
    Singles: types.float32[::1],
    Indices: types.int32[::1],
    Table: types.int32[:, ::1],
    Flags: types.boolean[::1],
    Matrix: types.float64[:, ::1],
}
_FORMATS = {types.float64: "d", types.int64: "q", types.boolean: "?"}
_WORD = ir.IntType(64)


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[Any, int]]) -> None:
        self.fields = fields
        super().__init__(name)


class _Number:
    """A field that lives in the record's memory, where kernels can change it."""

    def __init__(self, kind: Any, offset: int) -> None:
        self.layout, self.offset = struct.Struct(_FORMATS[kind]), offset

    def __get__(self, record: "Record", owner: type) -> Any:
        return self.layout.unpack_from(record._memory, self.offset)[0]

    def __set__(self, record: "Record", value: Any) -> None:
        self.layout.pack_into(record._memory, self.offset, value)


class _Reference:
    """An array or another record. The memory holds its address, and an array's shape."""

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.offset = name, offset
        self.dtype = np.dtype(str(kind.dtype)) if isinstance(kind, types.Array) else None
        self.layout = struct.Struct("q" * (1 + getattr(kind, "ndim", 0)))

    def __set__(self, record: "Record", value: Any) -> None:
        if self.dtype is None:
            words = (value._address,)
        else:
            value = np.ascontiguousarray(value, self.dtype)
            words = (value.ctypes.data, *value.shape)
        self.layout.pack_into(record._memory, self.offset, *words)
        record.__dict__[self.name] = value


@dataclass_transform(kw_only_default=True)
class Record:
    """Declare fields as in a dataclass: numbers, flags, arrays and other records."""

    _numba_type_: ClassVar[_RecordType]
    _defaults: ClassVar[dict[str, Any]]
    _bytes: ClassVar[int]

    def __init_subclass__(cls) -> None:
        hints = {name: hint for name, hint in get_type_hints(cls).items() if name[0] != "_"}
        cls._defaults = {name: vars(cls)[name] for name in hints if name in vars(cls)}
        fields, cls._bytes = {}, 0
        for name, hint in hints.items():
            kind, offset = numba_type(hint), cls._bytes
            field = _Number(kind, offset) if kind in _FORMATS else _Reference(name, kind, offset)
            setattr(cls, name, field)
            fields[name] = kind, offset
            cls._bytes += max(8, field.layout.size)
        cls._numba_type_ = _RecordType(f"{cls.__module__}.{cls.__name__}", fields)

    def __init__(self, **fields: Any) -> None:
        self._memory = np.zeros(self._bytes, np.uint8)
        self._address = self._memory.ctypes.data
        fields = self._defaults | fields
        for name in self._numba_type_.fields:
            setattr(self, name, fields[name])

    def as_scratch(self) -> Floats:
        """The record's memory, as an array that keeps the record and all that it holds alive."""
        memory: Any = (ctypes.c_double * (self._bytes // 8)).from_address(self._address)
        memory.record = self
        return np.frombuffer(memory)

    def load(self, fields: dict[str, Any]) -> None:
        """Copy in what `plain` gave."""
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                getattr(self, name)[:] = value
            elif isinstance(value, dict):
                getattr(self, name).load(value)
            else:
                setattr(self, name, value)

    def plain(self) -> dict[str, Any]:
        """A copy of the fields, by name."""
        return {name: _plain(getattr(self, name)) for name in self._numba_type_.fields}


def numba_type(annotation: Any) -> Any:
    return _TYPES.get(annotation) or annotation._numba_type_


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()
    return value.plain() if isinstance(value, Record) else value


def at_address(kind: Any) -> Any:
    """A function for kernels that takes a whole number for the address of such a record."""
    target = kind._numba_type_

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, address: (target(address), generate))


@intrinsic
def doubles_at(typing_context: Any, address: Any, count: Any) -> Any:
    """The array of so many doubles at an address. Numba's `carray` needs its reference counts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        data = builder.inttoptr(values[0], ir.DoubleType().as_pointer())
        populate_array(array, data, [values[1]], [_WORD(8)], _WORD(8), meminfo=None)
        return array._getvalue()

    return _TYPES[Floats](types.int64, types.int64), generate


register_model(_RecordType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return record.fields[name][0] if name in record.fields else None


@unbox(_RecordType)
def _unbox(record: _RecordType, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _slot(builder: Any, memory: Any, offset: int, stored: Any) -> Any:
    return builder.bitcast(builder.gep(memory, [_WORD(offset)]), stored.as_pointer())


@lower_getattr_generic(_RecordType)
def _load(context: Any, builder: Any, record: _RecordType, memory: Any, name: str) -> Any:
    kind, offset = record.fields[name]
    if not isinstance(kind, types.Array):
        slot = _slot(builder, memory, offset, context.get_data_type(kind))
        return context.unpack_value(builder, kind, slot)
    size = _WORD(1 if kind.dtype == types.boolean else kind.dtype.bitwidth // 8)
    data = _slot(builder, memory, offset, context.get_data_type(kind.dtype).as_pointer())
    shape = [
        builder.load(_slot(builder, memory, offset + at, _WORD)) for at in (8, 16)[: kind.ndim]
    ]
    members = {
        "nitems": builder.mul(*shape, flags=["nsw"]) if kind.ndim > 1 else shape[0],
        "itemsize": size,
        "data": builder.load(data),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, [*(builder.mul(n, size) for n in shape[1:]), size]),
    }
    # `populate_array` would build it in memory, with three times as many instructions to compile.
    model = context.data_model_manager[kind]
    array = ir.Constant(model.get_value_type(), None)
    for member, value in members.items():
        array = builder.insert_value(array, value, model.get_field_position(member))
    return array


@lower_setattr_generic(_RecordType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (record, given), (memory, value) = signature.args, arguments
    kind, offset = record.fields[name]
    if kind not in _FORMATS:
        raise TypeError(f"a kernel can set only numbers, and {name} is not one")
    slot = _slot(builder, memory, offset, context.get_data_type(kind))
    context.pack_value(builder, kind, context.cast(builder, value, given, kind), slot)
