"""The kinds of argument that the Python functions take, and what they have in common."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fsdecode
from typing import Any

import pandas as pd

from extract import batch, io, options
from extract.curves import Curves
from extract.edits import edited_points, idle_notes
from extract.errors import UsageError
from extract.messages import Caller
from extract.workflow.context import Context
from extract.workflow.data import Data

Source = str | PathLike[str]
Sources = Source | Sequence[Source]
Points = pd.DataFrame | Curves | Sequence[Curves] | Sources
Edits = Source | Sequence[Mapping[str, Any]] | None
Values = Mapping[str, float | str] | None
Columns = Mapping[str, str | int] | None
Free = str | Sequence[str] | Mapping[str, float | None] | None
Bounds = Mapping[str, tuple[float | None, float | None]] | None


def paths(sources: Any) -> list[str]:
    """Sources, nested or not, as a flat list."""
    if isinstance(sources, str | bytes | PathLike):
        return [fsdecode(sources)]
    if isinstance(sources, pd.DataFrame | Mapping) or not isinstance(sources, Iterable):
        raise UsageError(
            f"a {type(sources).__name__} was given where files were expected",
            "Give paths. from_frame and from_arrays make curves of data that is in memory.",
        )
    return [path for source in sources for path in paths(source)]


@contextmanager
def reading_context(
    jobs: int | None, skip_damaged: bool, caller: Caller = "python"
) -> Iterator[Context]:
    """Where files are read, as ``jobs`` and ``skip_damaged`` ask."""
    with batch.executor(jobs) as executor:
        yield Context(executor, keep_going=skip_damaged, caller=caller)


def in_memory(given: Any) -> list[Curves]:
    """The sets of curves that were given, or none if something else was."""
    sets = list(given) if isinstance(given, list | tuple) else [given]
    return sets if all(isinstance(curves, Curves) for curves in sets) else []


def extracted(sets: Sequence[Curves], data: Data, context: Context) -> batch.Extraction:
    """Curves in memory, described, edited and extracted from as ``data`` says of files."""
    gathered = batch.Gathered.of(*(described(curves, data.reading) for curves in sets))
    found = batch.extract_gathered(gathered, data.extraction, edits=data.edits)
    context.notes(idle_notes(found.edits))
    return found


def edited(
    table: pd.DataFrame, data: Data, context: Context
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A finished table under the edits, and the provenance that says how it came about.

    The options that would have had to act before the table was made are refused.
    """
    recorded = table.attrs.get("extraction", {})
    for stage, declared in ((data.reading, options.READING), (data.extraction, options.EXTRACTION)):
        for option in declared:
            if getattr(stage, option.name) not in (option.default, recorded.get(option.name), {}):
                raise UsageError(
                    f"{option.name} acts on files or curves, and this is a finished table",
                    f"Give {option.name} to extract_vth, or pass the files in place of the table.",
                )
    table, counts = edited_points(table, data.edits)
    records = [edit.record(count) for edit, count in zip(data.edits, counts, strict=True)]
    context.notes(idle_notes(records))
    earlier = table.attrs.get("provenance", {})
    return table, earlier | {"edits": [*earlier.get("edits", ()), *records]}


def described(curves: Curves, reading: io.ReadOptions) -> Curves:
    """Curves that were read before, with the values, pattern and device table given now."""
    if reading.plan or reading.columns or reading.encoding or reading.decimal:
        raise UsageError(
            "plan, columns, encoding and decimal say how to read files, and these curves are read",
            "Give them to read, or pass the files' paths here.",
        )
    if reading == io.ReadOptions() or not len(curves):
        return curves
    return replace(curves, table=io.annotate(curves.table, reading))
