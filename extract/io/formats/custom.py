"""Formats that the user adds from Python."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from extract.errors import DataError, UsageError, VthError
from extract.io.formats.base import Format
from extract.io.tables.columns import frame_table
from extract.io.tables.decoding import is_binary
from extract.io.tables.source import Source
from extract.io.tables.table import Table
from extract.spelling import public

# Always replaced whole, since other threads may be reading files.
_readers: tuple[Format, ...] = ()


@public
def register_reader(
    name: str,
    recognise: Callable[[Any], object],
    read: Callable[[Any], Any],
    *,
    binary: bool = False,
) -> None:
    """Add a file format of your own, for the rest of this Python process.

    It is tried before the built-in ones, and replaces one of yours of that name. What it returns
    is split into curves, and given polarity and metadata, as any other file's table is.

    Parameters
    ----------
    name : str
        What the ``format`` column will say of its curves.
    recognise : callable
        Takes a file's text, and says whether it is of this format. It is called on every file.
    read : callable
        Takes the text, and returns a DataFrame, a dict of columns, or a list of either. Columns
        are headed as in a CSV file, in V and A unless the header gives a unit, and a condition may
        be one value: ``{"vgs": volts, "Id (uA)": microamps, "vds": 0.05}``.
    binary : bool, default False
        Pass both functions the file's bytes instead.

    Returns
    -------
    None

    Raises
    ------
    UsageError
        If the name is empty, or either function isn't one. An exception in your functions is
        raised later, as a `DataError` that names the file.

    Examples
    --------
    >>> import numpy as np
    >>> import extract
    >>> vgs = np.linspace(0, 1.5, 31)
    >>> microamps = np.logaddexp(0, (vgs - 0.5) / 0.04)
    >>> np.savetxt("m1.rig", np.c_[vgs, microamps], delimiter="~", header="RIG 2", comments="")
    >>> def read_rig(text):
    ...     volts, current = np.loadtxt(text.splitlines()[1:], delimiter="~", unpack=True)
    ...     return {"vgs": volts, "Id (uA)": current, "vds": 0.05}
    >>> extract.register_reader("rig", lambda text: text.startswith("RIG 2"), read_rig)
    >>> table = extract.read("m1.rig").table
    >>> table.loc[0, ["format", "device", "polarity"]].tolist()
    ['rig', 'm1', 'n']
    """
    if not (name and isinstance(name, str) and callable(recognise) and callable(read)):
        raise UsageError("register_reader takes a name and two functions")
    added = Format(
        name, partial(_recognise, name, recognise, binary), partial(_read, name, read, binary)
    )
    set_user_readers([*(reader for reader in _readers if reader.name != name), added])


def user_readers() -> tuple[Format, ...]:
    """The formats that `register_reader` added, to hand to another process."""
    return _readers


def set_user_readers(readers: Iterable[Format]) -> None:
    """Make exactly these the user's formats."""
    global _readers
    _readers = tuple(readers)


def _recognise(name: str, function: Callable[[Any], object], binary: bool, source: Source) -> bool:
    if not binary and is_binary(source.data):
        return False
    return bool(_call(name, function, source.data if binary else source.text))


def _read(name: str, function: Callable[[Any], Any], binary: bool, source: Source) -> list[Table]:
    result = _call(name, function, source.data if binary else source.text)
    parts = result if isinstance(result, list | tuple) else [result]
    return [frame_table(_call(name, pd.DataFrame, part)) for part in parts]


def _call(name: str, function: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return function(argument)
    except (VthError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"the reader '{name}' failed: {error!r}") from error
