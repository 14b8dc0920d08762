"""An open store. Writers only ever rename a new file over it, so it stays as it was opened."""

from __future__ import annotations

import json
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import pandas as pd

from extract.curves import COLUMNS, Floats
from extract.errors import DataError, UsageError, VthError, suggest
from extract.labels import one_form
from extract.store import layout
from extract.store.catalog import Catalog, Holdings, Origin, Samples
from extract.store.interrupts import held_back

_OPEN_FILES_BLOCK_WRITERS = os.name == "nt"
_FIELDS_OF_VERSION_1 = Origin._fields[: Origin._fields.index("n_drain_sweeps")]
_HDF5_ERRORS = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)


class Store:
    """The curves and saved results of one store. Every read is checked against its checksum."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self._location = Path(os.path.realpath(path))
        self._revision: str | None = None
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file. A later read opens it again, if its curves are still the same."""
        with held_back():
            self._closer()

    def rest(self) -> None:
        """Nothing will be read for a while: close, where an open file would hold up a writer."""
        if _OPEN_FILES_BLOCK_WRITERS:
            self.close()

    @contextmanager
    def reading(self) -> Iterator[h5py.File]:
        """The HDF5 file. Whatever goes wrong in reading it is reported as damage."""
        resting = not self._closer.alive
        if resting:
            self._open()
        try:
            with held_back(), self._reporting_damage():
                yield self._file
        finally:
            if resting:
                self.close()

    @cached_property
    def origins(self) -> list[Origin]:
        """The files that the curves came from, in the curves' order."""
        with self.reading() as file:
            fields = Origin._fields if self.version > 1 else _FIELDS_OF_VERSION_1
            columns = [layout.read_column(file["files"][name]).tolist() for name in fields]
            origins = [Origin(*row) for row in zip(*columns, strict=True)]
            counts = {"samples/offsets": sum(origin.n_curves for origin in origins)}
            if self.version > 1:
                counts[f"{layout.DRAIN}/samples/offsets"] = sum(o.n_drain_sweeps for o in origins)
            if any(len(file[offsets]) - 1 != count for offsets, count in counts.items()):
                raise ValueError("/files and /samples disagree on the number of curves")
            return origins

    @property
    def curves(self) -> Catalog:
        """The table of the gate sweeps, and the way to their samples."""
        return self._catalog("", {"vgs", "id"})

    @property
    def drain(self) -> Catalog:
        """The same for the drain sweeps. A store of version 1 has none."""
        if self.version == 1 or not any(origin.n_drain_sweeps for origin in self.origins):
            return Catalog.concat([])
        return self._catalog(f"{layout.DRAIN}/", {"vgs", "id", "vds"})

    def holdings(self) -> Holdings:
        """Both kinds of sweep, and their files."""
        return Holdings(self.curves, self.drain, self.origins)

    def _catalog(self, group: str, needed: set[str]) -> Catalog:
        with self.reading() as file:
            table, samples = layout.read_table(file[f"{group}curves"]), file[f"{group}samples"]
            offsets = samples["offsets"][:]
            names = tuple(name for name in layout.members(samples) if name != "offsets")
            sizes = {len(samples[name]) for name in {*needed, *names}}
            fits = len(offsets) == len(table) + 1 and sizes == {offsets[-1]} and offsets[0] == 0
            if not fits or (np.diff(offsets) < 0).any() or not set(COLUMNS) <= set(table):
                raise ValueError(f"/{group}curves and /{group}samples don't fit together")
        return Catalog.over(table, offsets, Samples(names, partial(self._samples, group)))

    def saved(self) -> pd.DataFrame:
        """A row per saved result. It is stale once a curve that it used has been replaced."""
        rows = []
        with self.reading() as file:
            for kind, group in layout.RESULTS.items():
                for link in layout.members(file[group]):
                    result = file[group][link]
                    version = layout.get_text(result, "package_version")
                    used = (name for name in ("curves", layout.DRAIN) if name in result)
                    stale = any((result[name][:] < 0).any() for name in used)
                    rows.append((layout.plain_name(link), kind, version, stale))
        return pd.DataFrame(rows, columns=["name", "kind", "version", "stale"])

    def load_extraction(self, name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A saved table and its settings.

        The index is each curve's present number in the store, or -1 if it has been replaced.
        """
        with self._result("extraction", name) as result:
            table = layout.read_table(result["table"]).set_axis(result["curves"][:])
            return table, json.loads(layout.read_column(result["settings"])[0])

    def load_fit(self, name: str) -> str:
        """The fit.json text of a saved fit."""
        with self._result("fit", name) as result:
            return layout.read_column(result["json"])[0]

    @contextmanager
    def _result(self, kind: str, name: str) -> Iterator[h5py.Group]:
        with self.reading() as file:
            group = file[layout.RESULTS[kind]]
            links = layout.links_by_name(group)
            if one_form(name) not in links:
                remedy = suggest(name, links) if links else "Save one with --save NAME."
                raise UsageError(f"it holds no {kind} named '{name}'", remedy, file=self.path)
            yield group[links[one_form(name)]]

    def _samples(self, group: str, name: str, start: int, stop: int) -> Floats:
        path = f"{group}samples/{name}"
        with self.reading() as file:
            if path not in self._columns:  # An open dataset keeps its last chunks decoded.
                self._columns[path] = file[path]
            return self._columns[path][start:stop]

    def _open(self) -> None:
        with held_back(), ExitStack() as stack:
            try:
                # Through a Python file, HDF5 takes no lock and shares no state with other users.
                stream = stack.enter_context(self._location.open("rb", buffering=0))
                is_hdf5 = h5py.is_hdf5(self._location)
            except OSError as error:
                cause = f"can't be read ({error.strerror or error})"
                raise DataError(cause, "Check the path.", file=self.path) from None
            if not is_hdf5:
                raise self._foreign("it isn't HDF5, or its start is damaged")
            with self._reporting_damage():
                self._file = stack.enter_context(h5py.File(stream, "r"))
                self._check_header()
            self._columns: dict[str, h5py.Dataset] = {}
            self._closer = weakref.finalize(self, stack.pop_all().close)

    def _check_header(self) -> None:
        file = self._file
        if "format" not in file.attrs or layout.get_text(file, "format") != layout.FORMAT:
            raise self._foreign("it is another program's HDF5")
        self.version = version = int(file.attrs["format_version"])
        if version > layout.FORMAT_VERSION:
            raise DataError(
                f"this store has format version {version}, which is newer than the version "
                f"{layout.FORMAT_VERSION} that this vth-extract reads",
                "Upgrade vth-extract.",
                file=self.path,
            )
        revision = layout.get_text(file, "revision")
        if self._revision not in (None, revision):
            cause = "its curves have been changed since it was read"
            raise DataError(cause, "Read it again.", file=self.path)
        self._revision = revision

    def _foreign(self, reason: str) -> DataError:
        return DataError(
            f"this is not a vth store: {reason}",
            "It is left as it is. Give a store, or a new name for one.",
            file=self.path,
        )

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except VthError:
            raise
        except _HDF5_ERRORS as error:
            detail = str(error)
            if "allocat" in detail and "memory" in detail:  # HDF5's own way to run out of it
                raise MemoryError(detail) from error
            if "truncated" in detail:
                detail = "the file is truncated"
            elif any(word in detail for word in ("checksum", "filter returned failure", "inflate")):
                detail = "a checksum doesn't match"
            raise DataError(
                f"this store is damaged: {detail}",
                "Restore it from a backup, or ingest the files again into a new store.",
                file=self.path,
            ) from error
