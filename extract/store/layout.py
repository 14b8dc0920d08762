"""How columns and tables are laid out in HDF5.

Nothing that we read back is without a checksum. The HDF5 1.10 format has them on its own
structures, and every array is stored as zlib streams, which end in one. Variable-length strings
have none, so texts are fixed-length UTF-8.
"""

from __future__ import annotations

import re
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from extract.labels import one_form, printable
from extract.vocabulary import TERMS

FORMAT = "vth-extract store"
#: Version 2 added the drain sweeps, and each file's plan and number of drain sweeps.
FORMAT_VERSION = 2
HDF5_VERSIONS = ("v110", "v110")
DESCRIPTION = (
    "Transistor gate sweeps. Curve k is row k of every column in /curves, and samples "
    "offsets[k]:offsets[k + 1] of the columns in /samples. The files in /files gave the curves, "
    "in that order. /drain_sweeps holds the same files' drain sweeps in the same way. "
    "Voltages are source-referred, with their true sign. An unknown number is NaN "
    "and an unknown text is empty. Read texts with h5py's .asstr()."
)

#: The group that holds the drain sweeps' own ``curves`` and ``samples``.
DRAIN = "drain_sweeps"
#: The group that holds each kind of saved result.
RESULTS = {"extraction": "extractions", "fit": "fits"}

_CHUNK_BYTES = 64 * 1024
_TEXT_BYTES_AT_A_TIME = 8 * 1024 * 1024
_SURROGATES = "surrogatepass"  # File names that aren't valid in any encoding hold them.


def link_name(name: str) -> str:
    """Any name as HDF5 allows it, with ``/`` and the like written as in a URL."""

    def escape(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found.group().encode("utf-8", _SURROGATES))

    return re.sub(r"[%/\x00\ud800-\udfff]|\A\.\Z", escape, name) or "%"


def plain_name(link: str) -> str:
    """Undo `link_name`."""
    return "" if link == "%" else unquote(link, errors=_SURROGATES)


def members(group: h5py.Group) -> list[str]:
    """The names of what a group itself holds, without the links that a user added to it."""
    return [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]


def links_by_name(group: h5py.Group) -> dict[str, str]:
    """Each member's link, by its plain name in the form in which names compare."""
    return {one_form(plain_name(link)): link for link in members(group)}


def set_text(node: h5py.HLObject, name: str, text: str) -> None:
    """Set an attribute that `get_text` will read."""
    node.attrs[name] = np.bytes_(text.encode())


def get_text(node: h5py.HLObject, name: str) -> str:
    """A text attribute."""
    value = node.attrs[name]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def create_column(
    group: h5py.Group, name: str, size: int, dtype: DTypeLike, *, compress: bool = True
) -> h5py.Dataset:
    """An empty column. Samples hardly compress, so for them zlib only adds its checksum."""
    rows = min(size, max(1, _CHUNK_BYTES // np.dtype(dtype).itemsize))
    zlib = {"chunks": (rows,), "compression": "gzip", "compression_opts": int(compress)}
    column = group.create_dataset(link_name(name), (size,), dtype, **(zlib if size else {}))
    if name in TERMS:
        column.attrs["unit"] = TERMS[name].unit
        column.attrs["description"] = TERMS[name].description
    return column


def write_numbers(group: h5py.Group, name: str, values: NDArray[Any]) -> None:
    """Write a column of numbers."""
    create_column(group, name, len(values), values.dtype)[:] = values


def write_texts(group: h5py.Group, name: str, texts: NDArray[np.object_]) -> None:
    """Write a column of texts. Neighbours are mostly equal, and are encoded once."""
    heads, run = _runs(texts)
    encoded = np.array([str(text).encode("utf-8", _SURROGATES) for text in texts[heads]], object)
    width = max([1, *map(len, encoded)])
    column = create_column(group, name, len(texts), h5py.string_dtype("utf-8", width))
    for part in _parts(column):
        column[part] = encoded[run[part]].astype(column.dtype)


def read_column(column: h5py.Dataset) -> NDArray[Any]:
    """A column's numbers, or its texts as objects, equal neighbours sharing one."""
    if column.dtype.kind != "S":
        return column[:]
    texts = np.empty(len(column), dtype=object)
    for part in _parts(column):
        raw = column[part]
        heads, run = _runs(raw)
        distinct, which = np.unique(raw[heads], return_inverse=True)
        decoded = np.array([text.decode("utf-8", _SURROGATES) for text in distinct], object)
        texts[part] = decoded[which[run]]
    return texts


def write_table(parent: h5py.Group, name: str, table: pd.DataFrame) -> None:
    """Write a table as a group with a dataset per column. Its index is left out."""
    group = parent.create_group(name, track_order=True)
    for label, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            write_texts(group, str(label), column.to_numpy(object, na_value=""))
        elif isinstance(column.dtype, np.dtype):
            write_numbers(group, str(label), column.to_numpy())
        else:
            write_numbers(group, str(label), column.to_numpy(np.float64, na_value=np.nan))


def read_table(group: h5py.Group) -> pd.DataFrame:
    """Undo `write_table`."""
    columns = {}
    for link in members(group):
        values = read_column(group[link])
        dtype = str if values.dtype == object else values.dtype
        try:
            columns[plain_name(link)] = pd.Series(values, dtype=dtype, copy=False)
        except UnicodeEncodeError:  # With pyarrow, pandas can't hold a name that isn't UTF-8.
            columns[plain_name(link)] = pd.Series(map(printable, values), dtype=str)
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError(f"the columns of {group.name} differ in length")
    return pd.DataFrame(columns, copy=False)


def _runs(values: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Which values start a run of equal ones, and the number of each value's run."""
    heads = np.ones(len(values), dtype=bool)
    heads[1:] = values[1:] != values[:-1]
    return heads, np.cumsum(heads) - 1


def _parts(column: h5py.Dataset) -> list[slice]:
    step = max(1, _TEXT_BYTES_AT_A_TIME // column.dtype.itemsize)
    return [slice(start, start + step) for start in range(0, len(column), step)]
