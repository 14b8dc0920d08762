"""From a file to its curves."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection
from contextlib import suppress
from os import PathLike
from typing import NamedTuple

from extract.curves import Sweep
from extract.errors import DataError, NoSweepError
from extract.io.formats import ordinary_format, recognise
from extract.io.formats.base import Format
from extract.io.limits import load_bytes
from extract.io.options import ReadOptions
from extract.io.sniff.names.file_names import read_path
from extract.io.sweeps.assembly import assemble
from extract.io.sweeps.output import drain_sweeps
from extract.io.tables.source import Source, blaming
from extract.io.tables.table import Table, UnclearError

_DEFAULTS = ReadOptions()


def read_file(path: str | PathLike[str], options: ReadOptions = _DEFAULTS) -> list[Sweep]:
    """The gate sweeps in a file of any known format.

    Raises
    ------
    NoSweepError
        The file is sound, but holds no gate sweep. `VthTableError` is one.
    DataError
        The file is damaged or ambiguous.
    """
    return read_bytes(load_bytes(path), path, options)


class Contents(NamedTuple):
    """The sweeps of one file, and the plan by which they were read, as text for a store."""

    gate: list[Sweep]
    drain: list[Sweep]
    plan: str


def read_contents(
    data: bytes,
    path: str | PathLike[str],
    options: ReadOptions = _DEFAULTS,
    working_directory: str | None = None,
    wanted: Collection[str] = ("gate", "drain"),
) -> Contents:
    """The `wanted` kinds of sweep in a file. It is a `NoSweepError` if there is none of them."""
    gate: list[Sweep] = []
    drain: list[Sweep] = []
    refusal = NoSweepError("no drain sweep", file=path, code="no-sweep")
    if "gate" in wanted:
        try:
            gate = read_bytes(data, path, options, working_directory)
        except NoSweepError as error:
            refusal = error
    if "drain" in wanted:
        source = Source(data, str(path), options, drain=True)
        with suppress(DataError), blaming(path):
            found, place = recognise(source), read_path(source.path, working_directory)
            stamp = {"format": found.name, "sha256": hashlib.sha256(data).hexdigest()}
            drain = drain_sweeps(found.read(source), place, options, stamp)
    if not (gate or drain):
        raise refusal
    return Contents(gate, drain, "")


def read_bytes(
    data: bytes,
    path: str | PathLike[str],
    options: ReadOptions = _DEFAULTS,
    working_directory: str | None = None,
) -> list[Sweep]:
    """As `read_file`, on bytes already read. `path` serves only as a name.

    The names of the folders above a relative path count too. They are those of
    `working_directory`, by default this process's.
    """
    source = Source(data, str(path), options)
    with blaming(path):
        place, sha256 = read_path(source.path, working_directory), hashlib.sha256(data).hexdigest()

        def curves(found: Format, tables: list[Table]) -> list[Sweep]:
            stamp = {"format": found.name, "sha256": sha256}
            return assemble(tables, place, options, stamp, source.notes)

        found = recognise(source)
        if found.certain(source):
            return curves(found, found.read(source))
        return _with_fallback(source, found, curves)


def _with_fallback(
    source: Source, found: Format, curves: Callable[[Format, list[Table]], list[Sweep]]
) -> list[Sweep]:
    """Read a file as the format that it resembles, and failing that as an ordinary table."""
    plain = ordinary_format(source)
    try:
        tables = found.read(source)
    except DataError:  # The layout isn't this format's after all.
        return curves(plain, plain.read(source))
    try:
        return curves(found, tables)
    except (NoSweepError, UnclearError) as refusal:
        with suppress(NoSweepError, UnclearError):
            return curves(plain, plain.read(source))
        raise refusal from None
