"""From sources of any kind to the table of points that a model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from extract import batch, edits, io
from extract.curves import Curves, no_curves
from extract.devices import device_numbers
from extract.errors import VthError, VthTableError, plural
from extract.guesses import guess_notes
from extract.labels import join_tables
from extract.messages import Note
from extract.selection import select
from extract.workflow.context import Context
from extract.workflow.data import Data


@dataclass(frozen=True)
class Collected:
    """What sources hold for a model of ``output``: extracted curves, and tables of points."""

    data: Data
    output: str
    #: None if the sources hold no sweep of a kind that was asked for.
    extraction: batch.Extraction | None
    tables: list[pd.DataFrame]
    #: For each of those tables, how many of its rows each edit is for.
    edited_rows: list[list[int]] = field(default_factory=list)

    @property
    def drain(self) -> Curves:
        """The drain sweeps, if they were asked for. There may be none."""
        return no_curves() if self.extraction is None else self.extraction.drain

    @property
    def files(self) -> list[str]:
        """Every file that gave curves or points."""
        return [*self._hashes(), *(file for table in self.tables for file in table.attrs["inputs"])]

    @property
    def provenance(self) -> dict[str, Any]:
        """The ``edits`` and the ``plans`` that shaped the data, where there are any."""
        counts, plans = list(self.edited_rows), []
        if self.extraction is not None:
            counts.append([record["n_curves"] for record in self.extraction.edits])
            plans = list(self.extraction.outcome.plans)
        records = [edit.record(sum(n)) for edit, *n in zip(self.data.edits, *counts, strict=True)]
        return {name: each for name, each in (("edits", records), ("plans", plans)) if each}

    def points(self, where: str | None) -> pd.DataFrame:
        """The selected points, with the hash of each file they came from in ``attrs``.

        Curves are selected after extraction, so a high-V_DS curve keeps its low-V_DS partner.
        """
        parts = list(self.tables)
        if self.extraction is not None:
            table = self.extraction.table
            parts.insert(0, _samples(self.extraction) if self.output == "id" else table)
        points = join_tables(parts) if len(parts) > 1 else parts[0]
        points = select(points, where).copy(deep=False)
        hashes = self._hashes()
        used = set(points["file"]) if hashes else set()
        points.attrs["inputs"] = {file: digest for file, digest in hashes.items() if file in used}
        for table in self.tables:
            points.attrs["inputs"] |= table.attrs["inputs"]
        return points

    def _hashes(self) -> dict[str, str]:
        """The hash of each file that gave curves."""
        tables = () if self.extraction is None else (self.extraction.table, self.drain.table)
        return {f: digest for t in tables for f, digest in zip(t["file"], t["sha256"], strict=True)}


def collect(data: Data, output: str, context: Context, *, drain: bool = False) -> Collected:
    """Read the sources for a model that computes ``output``, accounting for each file.

    Drain sweeps are read for a model of the current, and for any other with ``drain``.
    """
    extraction = data.extract(context, drain=drain or output == "id")
    has_curves = len(extraction.table) + len(extraction.drain) > 0
    tables = _tables_among(extraction, has_curves, output, data.reading, context)
    edited = [edits.edited_points(table, data.edits) for table in tables]
    found = Collected(
        data,
        output,
        extraction if has_curves else None,
        [table for table, _ in edited],
        [counts for _, counts in edited],
    )
    context.notes(edits.idle_notes(found.provenance.get("edits", [])))
    return found


def read_points(path: str | Path, reading: io.ReadOptions, context: Context) -> pd.DataFrame:
    """A table of points, saying what was guessed in reading it."""
    table = io.read_points(path, reading)
    table.attrs.pop("notes", None)
    context.notes(guess_notes(table))
    return table


def _samples(extraction: batch.Extraction) -> pd.DataFrame:
    """A row per sample of the gate sweeps that no edit excludes, and then of the drain sweeps."""
    from extract.fitting import curve_points

    table = extraction.table[extraction.table["flags"] != edits.EXCLUDED]
    flags = table["flags"][~table.index.duplicated()].to_numpy()
    gate, drain = extraction.curves(table.index.unique()), extraction.drain
    if not len(drain):
        return curve_points(gate, flags)
    if not len(gate):
        return curve_points(drain).assign(flags="")
    gate, drain = _with_shared_sizes(gate, drain)
    later = curve_points(drain).assign(flags="")
    later["curve"] += len(gate)
    return join_tables([curve_points(gate, flags), later])


def _with_shared_sizes(gate: Curves, drain: Curves) -> tuple[Curves, Curves]:
    """Both kinds of sweep, each with the sizes that only the other kind states of its transistor.

    A default size for the one kind would otherwise be fitted beside the true size of the other.
    """
    both = join_tables([gate.table, drain.table])
    sizes = both[[name for name in ("l_um", "w_um", "sa_um", "sb_um") if name in both]]
    sizes = sizes.fillna(sizes.groupby(device_numbers(both)).transform("first"))
    return (
        replace(gate, table=gate.table.assign(**sizes[: len(gate)])),
        replace(drain, table=drain.table.assign(**sizes[len(gate) :].reset_index(drop=True))),
    )


def _tables_among(
    extraction: batch.Extraction,
    has_curves: bool,
    output: str,
    reading: io.ReadOptions,
    context: Context,
) -> list[pd.DataFrame]:
    """Read the files that hold points in place of curves, and account for all the others."""
    outcome, tables = extraction.outcome, {}
    failed, skipped = list(outcome.failed), []
    for error in outcome.skipped:
        named = error.file in outcome.named
        if _holds_points(error, output, reading, named=named, has_curves=has_curves):
            try:
                tables[error.file] = read_points(error.file, reading, context)
            except VthError as fault:
                failed.append(fault)
        # Output curves in a folder of gate sweeps are no fault.
        elif named or not has_curves or error.code != "drain-sweep":
            skipped.append(error)
    swept = extraction.table
    if len(extraction.drain):
        swept = join_tables([swept, extraction.drain.table])
    found = has_curves or bool(tables)
    context.account_for(replace(outcome, failed=failed, skipped=skipped), found=found, table=swept)
    if len(tables) > 1:
        context.note(Note("tables", f"joined {plural(len(tables), 'table')}: {', '.join(tables)}"))
    return list(tables.values())


def _holds_points(
    skip: VthError, output: str, reading: io.ReadOptions, *, named: bool, has_curves: bool
) -> bool:
    """Whether a file that gave no sweep is to be read as a table of points.

    A V_th table met in a folder of curves is most likely an earlier result from those curves, and
    would count each of them twice, so it is used only if named. A model of the current gets one
    only where there are no currents.
    """
    if isinstance(skip, VthTableError) or output not in ("vth", "id"):
        return not has_curves or (named and output != "id")
    if output != "id" or not named:
        return False
    try:  # Currents at scattered biases form no sweep, and can be fitted all the same.
        return {"vgs", "vds", "id"} <= set(io.read_points(skip.file, reading))
    except VthError:
        return False
