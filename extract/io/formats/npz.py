"""NumPy's ``.npz`` and ``.npy``. Pickled objects could run code, so they are never loaded."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from extract.errors import DataError
from extract.guesses import guess
from extract.io.formats.base import Format
from extract.io.formats.variables import holds_data, tables_of
from extract.io.limits import ZIP, damage_in, members, truncated
from extract.io.tables.source import Source
from extract.io.tables.table import Table


def _recognise(source: Source) -> bool:
    data = source.data
    first_name = data[30 : 30 + int.from_bytes(data[26:28], "little")]
    return data.startswith(npy.MAGIC_PREFIX) or (data[:4] == ZIP and first_name.endswith(b".npy"))


def _read(source: Source) -> list[Table]:
    files = members(source.data, "archive") if source.data[:4] == ZIP else {".npy": source.data}
    with damage_in("an array"):
        arrays = {name[:-4]: _array(data) for name, data in files.items() if name.endswith(".npy")}
    loaded = {name: array for name, array in arrays.items() if array is not None}
    tables = tables_of(loaded, source.plan.columns)
    if pickled := [name or "its array" for name in arrays if name not in loaded]:
        if not holds_data(tables, source.plan.columns):
            raise DataError(
                f"its data is pickled ({', '.join(pickled)}), and loading that could run code",
                "Save plain arrays: numpy.savez(path, vgs=vgs, id=id, vds=0.05).",
            )
        source.notes.append(guess("unread-table", f"pickled {', '.join(pickled)} not read"))
    return tables


def _array(data: bytes) -> NDArray[Any] | None:
    """None for pickled objects. No memory is taken on the header's word alone."""
    stream = io.BytesIO(data)
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return None
    if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell() + 1:
        raise truncated(f"an array of shape {shape} has too few values")
    return np.load(io.BytesIO(data), allow_pickle=False)


FORMAT = Format("numpy", _recognise, _read)
