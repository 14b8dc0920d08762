"""Writing a whole store, under a temporary name."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from extract import atomic
from extract._version import __version__
from extract.curves import Curves, by_kind, complete_table, offsets_from
from extract.errors import DataError
from extract.store import layout
from extract.store.catalog import Catalog, Holdings, Ints, Origin
from extract.store.interrupts import held_back
from extract.store.reader import Store
from extract.vocabulary import Progress


class _Sink(io.FileIO):
    """A file that holds back a failed write from HDF5, which can't close cleanly after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def writing(temporary: Path, mode: str) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Open a temporary file as HDF5, new (``w``) or as it is (``r+``).

    With it comes a function that raises a failed write or a Ctrl-C, as leaving does.
    """
    with held_back() as deliver, _Sink(temporary, "r+") as sink:

        def check() -> None:
            deliver()
            if sink.error:
                raise sink.error

        try:
            with h5py.File(sink, mode, libver=layout.HDF5_VERSIONS) as file:
                yield file, check
        finally:
            check()


def create(path: str | os.PathLike[str], *sets: Curves) -> None:
    """Make a new store of curves, of either kind, that came from no file we know."""
    gate, drain = (
        Catalog.of(replace(curves, table=complete_table(curves.table))) for curves in by_kind(sets)
    )
    origin = Origin("", "", "", "", os.urandom(16).hex(), len(gate), len(drain))
    with atomic.locked(path):
        if Path(path).exists():
            raise DataError("there is a file of this name already", "Give a new name.", file=path)
        write_store(path, Holdings(gate, drain, [origin] if len(gate) or len(drain) else []))


def write_store(
    path: str | os.PathLike[str],
    held: Holdings,
    *,
    previous: tuple[Store, Ints, Ints] | None = None,
    progress: Progress | None = None,
) -> None:
    """Replace the store at ``path``, whose lock the caller holds.

    ``previous`` is the store as it was, with the new number, or -1, of each of its gate sweeps and
    of each of its drain sweeps. Its saved results are carried over, and so is anything
    that a user put in it.
    """
    with atomic.replace_file(path) as temporary, writing(temporary, "w") as (file, check):
        layout.set_text(file, "format", layout.FORMAT)
        file.attrs["format_version"] = layout.FORMAT_VERSION
        layout.set_text(file, "package_version", __version__)
        layout.set_text(file, "revision", os.urandom(16).hex())
        layout.set_text(file, "description", layout.DESCRIPTION)
        # As objects, since a pandas text column may refuse a path that isn't UTF-8.
        files = pd.DataFrame(held.origins, columns=Origin._fields, dtype=object)
        counts = {"n_curves": np.int64, "n_drain_sweeps": np.int64}
        layout.write_table(file, "files", files.astype(counts))
        for group, curves in ((file, held.curves), (file.create_group(layout.DRAIN), held.drain)):
            layout.write_table(group, "curves", curves.table)
            for done in _write_samples(group.create_group("samples"), curves):
                check()
                if progress:
                    progress("Writing the store", done, len(curves))
        if previous:
            _carry_over(*previous, file)
            previous[0].close()
        for group in layout.RESULTS.values():
            file.require_group(group)


def _write_samples(group: h5py.Group, curves: Catalog) -> Iterator[int]:
    """Write block by block, yielding the number of curves done."""
    offsets = offsets_from(curves.lengths)
    layout.write_numbers(group, "offsets", offsets)
    columns = {
        name: layout.create_column(group, name, int(offsets[-1]), np.float64, compress=False)
        for name in curves.names(np.arange(len(curves)))
    }
    for rows in curves.blocks():
        for name, column in columns.items():
            column[offsets[rows[0]] : offsets[rows[-1] + 1]] = curves.samples(name, rows)
        yield int(rows[-1]) + 1


def _carry_over(store: Store, numbers: Ints, drain_numbers: Ints, file: h5py.File) -> None:
    with store.reading() as old:
        # In version 1 the name of the drain sweeps' group was free for a user to take.
        taken = {layout.DRAIN} if store.version == 1 else set()
        for name in set(file) - taken:
            _carry_extras(old[name], file[name])
        _carry_extras(old, file)
        for name in layout.members(old):
            if name in taken:
                old.copy(name, file, name=f"{name}.kept")
            elif name not in file:
                old.copy(name, file)
        for result in (
            file[g][k] for g in layout.RESULTS.values() for k in layout.members(file[g])
        ):
            for name, new in (("curves", numbers), (layout.DRAIN, drain_numbers)):
                if name in result and len(result[name]):
                    result[name][:] = np.append(new, -1)[result[name][:]]


def _carry_extras(old: h5py.Group, new: h5py.Group) -> None:
    """A user's attributes, and their links as links: what those point to may not be there."""
    for name in old.attrs:
        if name not in new.attrs:
            new.attrs[name] = old.attrs[name]
    for name in set(old) - set(layout.members(old)) - set(new):
        new[name] = old.get(name, getlink=True)
