"""Somewhere for samples to wait between parsing and use."""

from __future__ import annotations

import tempfile
import threading
import weakref
from functools import partial
from typing import IO

import numpy as np

from extract.atomic import write_error
from extract.curves import Curves, Floats
from extract.store.catalog import Catalog, Samples

#: This many bytes of samples stay in memory. The rest go to a file.
IN_MEMORY = 256 * 1024 * 1024


class Spool:
    """Its file has no name, so it goes with the process however that ends."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._held = 0
        # The file has one position, and the app reads it from several threads.
        self._reading = threading.Lock()
        self._file: IO[bytes] | None = None

    def keep(self, curves: Curves) -> Catalog:
        """Take these curves' samples into keeping."""
        if not len(curves):
            return Catalog.of(curves)
        samples = Samples.of(curves)
        self._held += curves.vgs.nbytes * len(samples.names)
        if self._held > IN_MEMORY:
            try:
                file = self._open()
                starts = {name: _append(file, getattr(curves, name)) for name in samples.names}
            except OSError as error:
                raise write_error(error, self._folder or tempfile.gettempdir()) from error
            samples = Samples(samples.names, partial(self._read, starts))
        return Catalog.over(curves.table, curves.offsets, samples)

    def _open(self) -> IO[bytes]:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        return self._file

    def _read(self, starts: dict[str, int], name: str, start: int, stop: int) -> Floats:
        with self._reading:
            file = self._open()
            file.seek(starts[name] + 8 * start)
            return np.fromfile(file, np.float64, stop - start)


def _append(file: IO[bytes], values: Floats) -> int:
    start = file.seek(0, 2)
    left = memoryview(np.ascontiguousarray(values, np.float64).data).cast("B")
    while left:
        left = left[file.write(left) :]
    return start
