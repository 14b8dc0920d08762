"""The variables in MAT-files of version 5 to 7.3, as arrays, dicts (structs) and lists (cells).

SciPy reads version 5 too, but one damaged byte can crash the process in it, and a batch with it.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.io import limits
from extract.io.formats.variables import MAX_DEPTH
from extract.io.limits import truncated

_HEADER_BYTES = 128
#: The types of data elements.
_NUMBERS = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    16: "u1", 17: "u2", 18: "u4",
}  # fmt: skip
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
#: The classes of arrays.
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX = 1 << 11

_Element = tuple[int, memoryview]


def from_version_5(data: bytes, objects: list[str]) -> dict[str, Any]:
    """The variables of versions 5 to 7. MATLAB's tables are only named, in `objects`."""
    if len(data) < _HEADER_BYTES:
        raise truncated("the header is incomplete")
    reader = _Version5("<" if data[126:128] == b"IM" else ">", objects)
    found = map(reader.matrix, reader.elements(memoryview(data)[_HEADER_BYTES:]))
    return {name: value for name, value in found if name}


@dataclass
class _Version5:
    order: str
    objects: list[str]
    unpacked: int = 0

    def elements(self, data: memoryview) -> Iterator[_Element]:
        """Each has a type and a size, which share a word if its data fits in the next."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            start, after = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:
                kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > min(len(data), after):
                raise truncated("a variable breaks off")
            yield kind, data[start : start + size]
            at = after

    def numbers(self, element: _Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self.order + _NUMBERS[element[0]])

    def matrix(self, element: _Element, depth: int = 0) -> tuple[str, Any]:
        """A variable's name and value. The value is None for what can't be a measurement."""
        limits.check_limit(depth, MAX_DEPTH, "levels of nesting")
        kind, data = element
        if kind == _COMPRESSED:
            return self.matrix(next(self.elements(self.inflated(data))), depth)
        if kind != _MATRIX:
            raise truncated(f"a variable is of the unknown type {kind}")
        if not data:
            return "", None
        first, second, third, *rest = self.elements(data)
        flags = int(self.numbers(first)[0])
        if flags & 0xFF == _OPAQUE:  # It has no shape, but a name, a system and a class.
            is_table = _text(rest[0][1]).endswith("table")
            self.objects += [_text(second[1]) or "a table"] if is_table else []
            return "", None
        return _text(third[1]), self.value(flags, self.numbers(second).tolist(), rest, depth)

    def value(self, flags: int, shape: list[int], parts: list[_Element], depth: int) -> Any:
        kind = flags & 0xFF
        if kind == _CELL:
            return _cell([self.matrix(part, depth + 1)[1] for part in parts])
        if kind == _STRUCT:
            step, packed = int(self.numbers(parts[0])[0]), parts[1][1]
            names = [_text(packed[k : k + step]) for k in range(0, len(packed), step or 1)]
            values = [self.matrix(part, depth + 1)[1] for part in parts[2:]]
            if len(values) != len(names) * math.prod(shape):
                raise truncated("a structure lacks some of its fields")
            starts = range(0, len(values), len(names) or 1)
            items = [dict(zip(names, values[k : k + len(names)], strict=True)) for k in starts]
            return items[0] if len(items) == 1 else items
        if kind == _CHAR and parts:
            codes = self.numbers(parts[0]).tolist()
            text = _text(parts[0][1]) if parts[0][0] == _UTF8 else "".join(map(chr, codes))
            return np.array([text[k :: shape[0]] for k in range(min(shape[0], len(text)))])
        if kind in _NUMERIC and not flags & _COMPLEX:
            return self.numbers(parts[0]).reshape(shape, order="F")
        return None

    def inflated(self, data: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        plain = stream.decompress(data, limits.MAX_UNPACKED_BYTES + 1 - self.unpacked)
        self.unpacked += len(plain)
        limits.check_limit(self.unpacked, limits.MAX_UNPACKED_BYTES, "bytes of unpacked variables")
        if not stream.eof:
            raise truncated("a compressed variable breaks off")
        return memoryview(plain)


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def _cell(items: list[Any]) -> Any:
    """A cell array of single numbers or of texts is a vector."""
    single = all(isinstance(item, np.ndarray) and item.size == 1 for item in items)
    return np.array([item.item() for item in items]) if single else items


def from_hdf5(data: bytes, objects: list[str]) -> dict[str, Any]:
    """The variables of version 7.3. MATLAB's tables are only named, in `objects`."""
    import h5py

    budget = limits.MAX_VALUES

    def members(group: Any, depth: int) -> dict[str, Any]:
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: plain(group[name], depth + 1) for name in own if not name.startswith("#")}

    def plain(node: Any, depth: int) -> Any:
        nonlocal budget
        limits.check_limit(depth, MAX_DEPTH, "levels of nesting")
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        budget -= 1000 + getattr(node, "size", 0)
        limits.check_limit(limits.MAX_VALUES - budget, limits.MAX_VALUES, "values")
        if "MATLAB_object_decode" in node.attrs:
            objects.extend([node.name.lstrip("/")] if kind.endswith("table") else [])
            return None
        if isinstance(node, h5py.Group):
            return None if "MATLAB_sparse" in node.attrs else _struct(members(node, depth))
        # External and virtual datasets would be read from other files.
        if "MATLAB_empty" in node.attrs or node.external or node.is_virtual:
            return None
        values = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            items = [plain(node.file[reference], depth + 1) for reference in values.ravel()]
            return _cell(items) if kind == "cell" else tuple(items)
        if kind == "char":
            rows = np.atleast_2d(values.T) if values.ndim < 3 else ()  # no name has three axes
            return np.array(["".join(map(chr, row)) for row in rows])
        return None if values.dtype.names else values.T  # complex, or else stored by columns

    with h5py.File(io.BytesIO(data)) as file:
        return members(file, 0)


def _struct(fields: dict[str, Any]) -> Any:
    """In HDF5 a struct array is a group in which each field lists that of all the elements."""
    if fields and all(isinstance(value, tuple) for value in fields.values()):
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    return fields
