"""Curves from arrays and DataFrames, through the same steps as curves from files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from extract.curves import Curves
from extract.errors import DataError
from extract.guesses import guess_notes
from extract.io.options import ReadOptions
from extract.io.reading import given_values
from extract.io.sniff.names.file_names import read_path
from extract.io.sniff.sweeps import Sniffer
from extract.io.tables.columns import frame_table
from extract.io.tables.source import blaming
from extract.io.tables.table import Column, Table
from extract.spelling import public, warn


@public
def from_arrays(
    vgs: ArrayLike, id: ArrayLike, *, ig: ArrayLike | None = None, **meta: Any
) -> Curves:
    """Make curves from arrays of gate voltage and drain current.

    The samples go through the same steps as a file's: a sweep out and back becomes two curves,
    and the polarity is found from the way the current rises.

    Parameters
    ----------
    vgs : array_like
        Gate-source voltages in V: one sweep for all the curves, or a row for each.
    id : array_like
        Drain currents in A, with a row for each curve if there are several.
    ig : array_like, optional
        Gate currents in A, shaped as `id`.
    **meta
        Conditions and labels, such as ``vds`` and ``vbs`` in V, ``l_um``, ``w_um``, ``temp_k``,
        ``polarity``, ``device`` or ``wafer``. Each is one value, or one for each row of `id`.

    Returns
    -------
    Curves

    Raises
    ------
    DataError
        If the arrays differ in length, or hold no gate sweep.

    Warns
    -----
    VthWarning
        For each guess that can change a number, such as averaging repeated points.

    Examples
    --------
    >>> import numpy as np
    >>> import extract
    >>> vgs = np.linspace(0, 1.5, 31)
    >>> amps = 1e-6 * np.logaddexp(0, (vgs - 0.5) / 0.04)
    >>> curves = extract.from_arrays(vgs, [amps, amps / 2], vds=0.05, l_um=[1, 2])
    >>> curves
    <Curves: 2 curves, 62 samples>
    >>> curves.table[["polarity", "l_um", "vds"]].to_numpy().tolist()
    [['n', 1.0, 0.05], ['n', 2.0, 0.05]]
    """
    given = {"vgs": vgs, "id": id} | ({} if ig is None else {"ig": ig})
    try:
        arrays = [np.atleast_2d(np.asarray(values, dtype=np.float64)) for values in given.values()]
        arrays = [*np.broadcast_arrays(*arrays)] if len({a.shape[-1] for a in arrays}) == 1 else []
        rows, points = arrays[0].shape
        each = {name: np.broadcast_to(v, rows) for name, v in meta.items() if np.ndim(v)}
    except (ValueError, TypeError, IndexError):
        raise DataError(
            "vgs, id and ig must be arrays of numbers with the same number of points",
            "Give id a row for each curve, and each condition one value or one for each curve.",
        ) from None
    labels = {name: np.repeat(values, points) for name, values in each.items()}
    table = frame_table(pd.DataFrame(labels))
    table.columns += [Column.headed(n, a.flatten()) for n, a in zip(given, arrays, strict=True)]
    table.breaks = list(range(0, rows * points, points or 1))
    return _curves(table, {}, {name: meta[name] for name in meta if name not in each})


@public
def from_frame(
    frame: pd.DataFrame, *, columns: Mapping[str, str] | None = None, **meta: Any
) -> Curves:
    """Make curves from a DataFrame that is headed as a CSV file would be.

    Parameters
    ----------
    frame : pandas.DataFrame
        Long (a row for each sample, with columns of biases and labels) or wide (a column for
        each curve). Values are in V and A, unless a header gives a unit, as ``Id (uA)`` does.
        A named index counts as a column.
    columns : dict, optional
        For each role (``vgs``, ``id``, ``ig``, ``vds``, ``vbs``, ``vs``) whose header isn't
        recognised, the header or its position from 1, as in ``{"vgs": "V2"}``.
    **meta
        Conditions and labels for all the curves, such as ``vds=0.05`` or ``l_um=1``.

    Returns
    -------
    Curves

    Raises
    ------
    DataError
        If the gate voltage and the drain current can't be told, or hold no gate sweep.

    Warns
    -----
    VthWarning
        For each guess that can change a number, such as the unit of a column headed ``L``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import extract
    >>> vgs = np.linspace(0, 1.5, 31)
    >>> frame = pd.DataFrame({"bias": vgs, "Id (uA)": np.logaddexp(0, (vgs - 0.5) / 0.04)})
    >>> curves = extract.from_frame(frame, columns={"vgs": "bias"}, vds=0.05)
    >>> f"{curves[0].id[-1]:.1e}"
    '2.5e-05'
    """
    return _curves(frame_table(frame), columns or {}, meta)


def _curves(table: Table, columns: Mapping[str, str], meta: dict[str, Any]) -> Curves:
    known = {name: value for name, value in meta.items() if not pd.isna(value) and value != ""}
    path = str(known.pop("file", ""))
    options = ReadOptions(values=known, columns=columns)
    with blaming(path):
        place = read_path(path, "")
        stamp = {"format": "python", "file": place.path, "folder": place.folder}
        tables, given = [(table, options.stated)], given_values(options, place)
        sniffer = Sniffer(
            tables,
            place,
            place.facts,
            stamp,
            given,
            is_a_file=False,
            is_one_device="device" in known,
        )
        sweeps = [draft.finished([]) for draft in sniffer.sweeps("gate")]
    curves = Curves.from_sweeps(sweeps)
    for note in guess_notes(curves.table):
        warn(note.message)
    return curves
