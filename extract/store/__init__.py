"""The HDF5 store of curves and saved results. h5py is imported only when a store is opened."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from extract.curves import Curves
    from extract.store.reader import Store

__all__ = [
    "is_store",
    "load_extraction",
    "load_fit",
    "open_store",
    "save_extraction",
    "save_fit",
    "saved",
    "write_curves",
]

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_store(path: str | PathLike[str]) -> bool:
    """Whether this file is HDF5, by content or name, and not MATLAB's. Opening it tells more."""
    name = os.fspath(path)  # Without pathlib, since a batch asks this of every file.
    try:
        if not os.path.isfile(name):  # noqa: PTH113
            return False
        with open(name, "rb", buffering=0) as stream:  # noqa: PTH123
            start = stream.read(len(_SIGNATURE))
    except (OSError, ValueError):
        return False
    if start.startswith(b"MATLAB") or name.lower().endswith(".mat"):
        return False
    return start == _SIGNATURE or name.lower().endswith((".h5", ".hdf5"))


def open_store(path: str | PathLike[str]) -> Store:
    """The store as it is now, whatever is written later. Use it in a ``with`` statement."""
    from extract.store.reader import Store

    return Store(path)


def write_curves(path: str | PathLike[str], *sets: Curves) -> None:
    """Make a new store of curves that are in memory. To add files to a store, ingest them."""
    from extract.store import writer

    writer.create(path, *sets)


def save_extraction(
    path: str | PathLike[str], name: str, table: pd.DataFrame, settings: Mapping[str, Any]
) -> bool:
    """Keep a table extracted from this store. True if it replaced one of the same name."""
    from extract.store import results

    return results.save_extraction(path, name, table, settings)


def load_extraction(path: str | PathLike[str], name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A saved table and its settings. See `Store.load_extraction`."""
    with open_store(path) as store:
        return store.load_extraction(name)


def save_fit(
    path: str | PathLike[str], name: str, json_text: str, hashes: Iterable[str] | None = None
) -> bool:
    """Keep a fit made from this store. True if it replaced one of the same name.

    ``hashes`` are the ``sha256`` of the files that it used; by default it used them all.
    """
    from extract.store import results

    return results.save_fit(path, name, json_text, hashes)


def load_fit(path: str | PathLike[str], name: str) -> str:
    """The fit.json text of a saved fit."""
    with open_store(path) as store:
        return store.load_fit(name)


def saved(path: str | PathLike[str]) -> pd.DataFrame:
    """A row per saved result: ``name``, ``kind``, ``version`` and ``stale``."""
    with open_store(path) as store:
        return store.saved()
