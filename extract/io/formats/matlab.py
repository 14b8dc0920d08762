"""MATLAB's ``.mat``: every binary version, and Octave's text."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from extract.errors import DataError
from extract.guesses import guess
from extract.io.formats.base import Format, declared, number_grid
from extract.io.formats.matlab_binary import from_hdf5, from_version_5
from extract.io.formats.variables import holds_data, tables_of
from extract.io.limits import damage_in
from extract.io.tables.source import Source
from extract.io.tables.table import Table

_VERSION_4 = re.compile(
    rb"(?:[\0-\2\n]\0\0\0|\0\0\x03[\xe8-\xea\xf2]).{8}[\0\1]{4}.{4}\w+\0", re.DOTALL
)
_OCTAVE = re.compile(r"(?:# Created by Octave.*\n)?# name: \w+ *\n# type: ")
# A text may hold a # of its own, so only the next name ends a variable.
_OCTAVE_VARIABLE = re.compile(
    r"^# name: (\S+) *\n((?:# (?:\w+:|base,).*\n)*)((?:(?!# name: ).*\n?)*)", re.MULTILINE
)


def _recognise(source: Source) -> bool:
    data = source.data
    marked = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI", b"")
    return marked or bool(_VERSION_4.match(data) or _OCTAVE.match(source.head))


def variables(data: bytes) -> tuple[dict[str, Any], list[str]]:
    """The variables of a binary MAT-file, and the names of the tables in it that stay closed."""
    objects: list[str] = []
    with damage_in("the MAT-file"):
        if _VERSION_4.match(data):
            return _from_version_4(data), objects
        load = from_hdf5 if data[124:128] in (b"\0\2IM", b"\2\0MI") else from_version_5
        return load(data, objects), objects


def _read(source: Source) -> list[Table]:
    is_text = _OCTAVE.match(source.head)
    scope, objects = (_from_octave(source.text), []) if is_text else variables(source.data)
    tables = tables_of(scope, source.plan.columns)
    if objects and not holds_data(tables, source.plan.columns):
        raise DataError(
            f"its data is in objects that only MATLAB can open ({', '.join(objects[:5])})",
            "Save arrays, as in save('iv.mat', 'Vg', 'Id'), or a table T with writetable(T).",
        )
    if objects:
        source.notes.append(guess("unread-table", f"MATLAB's {', '.join(objects[:5])} not read"))
    return tables


def _from_version_4(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    stream: Any = io.BytesIO(data)  # SciPy's stubs allow only a path.
    loaded = loadmat(stream)
    return {name: value for name, value in loaded.items() if isinstance(value, np.ndarray)}


def _from_octave(text: str) -> dict[str, Any]:
    scope: dict[str, Any] = {}
    for name, settings, body in _OCTAVE_VARIABLE.findall(text):
        keys = dict(re.findall(r"# (\w+): (.*\S)", settings))
        kind = keys.get("type", "").removeprefix("global ").removeprefix("float ")
        if "struct" in kind or kind == "cell" or "ndims" in keys:
            raise DataError(
                f"in Octave's text format only matrices are read, and not {name}",
                "Save it with save('-v7', 'iv.mat').",
            )
        if kind == "matrix" and body.strip():
            rows, columns = (declared(keys.get(key, ""), key) for key in ("rows", "columns"))
            scope[name] = number_grid(body.split(), columns, rows)
        elif kind == "scalar":
            scope[name] = number_grid(body.split(), 1, 1)
        elif kind.endswith("range"):
            start, stop, step = number_grid(body.split()[:3], 3, 1)[0]
            count = declared(f"{np.floor((stop - start) / step + 1e-9) + 1:.0f}", "points")
            scope[name] = np.round(start + step * np.arange(count), 12)
        elif kind.endswith("string"):
            scope[name] = body.partition("\n# length:")[0].strip()
    return scope


FORMAT = Format("matlab", _recognise, _read)
