"""Sources that stay in memory while a user looks at them and changes their mind.

A `Snapshot` never changes. Another method or another edit gives a new one, for which only what
that change bears on is done again. Showing a curve costs the same however many there are.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract import batch, devices, edits, threshold
from extract.curves import COLUMNS, Floats, Sweep, no_curves
from extract.errors import Note, UsageError, VthError
from extract.labels import join_tables, label_text, label_texts, printable
from extract.selection import columns_named, matches
from extract.vocabulary import Progress
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import collect

Numbers = NDArray[np.int64]

#: What tells the sweeps of one file apart, in the order in which an edit names them.
_CONDITIONS = ("device", "polarity", "l_um", "w_um", "temp_k", "vds", "vgs", "vbs", "direction")
#: The columns that every `Snapshot.table` has, with their values for "unknown".
_BLANKS: dict[str, Any] = {**COLUMNS, "vth": np.nan, "flags": "", "sweep": "", edits.REASON: ""}
#: The codes of the notes on files that gave nothing.
_UNREAD = {"failed", "skipped", "no-curves"}


class Listener(Context):
    """Keeps each note for a window to show, and goes on past a failure."""

    def __init__(self, progress: Progress | None = None, executor: Any = None) -> None:
        super().__init__(executor, keep_going=True, caller="recipe")
        self.heard: list[Note] = []
        self._progress = progress

    def progress(self, label: str, done: int, total: int) -> None:
        if self._progress:
            self._progress(label, done, total)

    def show(self, code: str, message: str) -> None:
        self.heard.append(Note(code, message))


@dataclass(frozen=True)
class CurveView:
    """One sweep with all that is drawn of it. ``whole`` is as recorded, and ``used`` as edited."""

    row: Mapping[str, Any]
    whole: Sweep
    used: Sweep
    #: None for a drain sweep or an excluded curve.
    trace: threshold.Trace | None

    def construction(self) -> tuple[Floats, Floats] | None:
        """The method's straight line as V_GS and I_D. One through a root of I_D is then curved."""
        if self.trace is None or self.trace.line is None:
            return None
        vgs, root = np.linspace(*self.trace.line, 40).T
        sign = np.sign(self.used.id[np.abs(self.used.id).argmax()])
        return vgs, self.trace.floor + sign * np.abs(root) ** self.trace.exponent


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What `data` gives: the sweeps, their thresholds, and what became of each file."""

    data: Data
    #: None if the sources hold no sweeps.
    extraction: batch.Extraction | None = None
    #: The tables of thresholds among the sources.
    tables: Sequence[pd.DataFrame] = ()
    notes: Sequence[Note] = ()
    #: The files that could not be read.
    failures: Sequence[VthError] = ()

    @classmethod
    def read(cls, data: Data, context: Listener) -> Snapshot:
        """Read the sources. If they give nothing, the last of the ``notes`` says why."""
        context.muted |= {"idle-edit", "plan"}
        try:
            found = collect(data, "vth", context, drain=True)
        except VthError as error:
            notes = [*context.heard, Note("no-curves", error.message)]
            return cls(data, notes=notes, failures=context.failures)
        return cls(data, found.extraction, found.tables, context.heard, context.failures)

    def under(self, data: Data, context: Listener) -> Snapshot:
        """The same files, under other extraction settings or edits."""
        old = self.extraction
        if old is None or self.tables:
            return Snapshot.read(data, context)
        if data.extraction == self.data.extraction:
            new = self._with_edits(old, data)
        else:
            new = batch.extract_gathered(
                old.gathered, data.extraction, context.executor, context.progress, edits=data.edits
            )
        return replace(self, data=data, extraction=new)

    def _with_edits(self, old: batch.Extraction, data: Data) -> batch.Extraction:
        """Extract again only the transistors of which an edit has changed a curve."""
        curves, sweeps = old.gathered.curves, self._sweeps
        chosen = edits.chosen_rows(data.edits, sweeps)
        records = [e.record(int(rows.sum())) for e, rows in zip(data.edits, chosen, strict=True)]
        new = edits.Rulings.of(data.edits, chosen, len(sweeps))
        before = old.rulings or edits.Rulings.of([], [], len(sweeps))
        changed = (new.excluded != before.excluded) | (new.low != before.low)
        changed |= new.high != before.high
        redone = np.isin(self._transistors, self._transistors[changed])[: len(curves)]
        rows = np.flatnonzero(redone & ~new.excluded[: len(curves)])
        table = old.table.drop(columns=edits.REASON, errors="ignore")
        gone = table[table.index.isin(np.flatnonzero(redone & new.excluded[: len(curves)]))]
        gone = gone[~gone.index.duplicated()].drop(columns=list(threshold.RESULT_COLUMNS))
        parts = [table[~redone[table.index]], gone.assign(method="", usable=False, flags="")]
        if len(rows):
            part = threshold.extract_vth(
                new.take(rows).narrowed(curves.take(rows)), data.extraction
            )
            parts.append(part.set_axis(rows[part.index]))
        table = pd.concat([part for part in parts if len(part)] or [table])
        table = table.reindex(columns=parts[0].columns).sort_index(kind="stable")
        if not data.edits:
            return batch.Extraction(table, old.gathered, None, [])
        table = edits.with_rulings(table, new.take(table.index.to_numpy()))
        return batch.Extraction(table, old.gathered, new, records)

    @cached_property
    def _sweeps(self) -> pd.DataFrame:
        """The gate sweeps and then the drain sweeps, with all that an edit may select by."""
        if self.extraction is None:
            return no_curves().table
        found = self.extraction.gathered
        return edits.addressable(found.curves.table, found.drain.table)

    @cached_property
    def _transistors(self) -> Numbers:
        return devices.device_numbers(self._sweeps)

    @cached_property
    def n_gate(self) -> int:
        """How many gate sweeps there are. They have the first numbers in `table`."""
        return len(self.extraction.gathered.curves) if self.extraction else 0

    @property
    def n_drain(self) -> int:
        """How many drain sweeps there are. Their numbers follow the gate sweeps'."""
        return len(self._sweeps) - self.n_gate

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each sweep, and then the rows of any tables of thresholds, numbered from 0."""
        parts = []
        if self.extraction is not None:
            gate, drain = self._sweeps[: self.n_gate], self._sweeps[self.n_gate :]
            rows = threshold.one_row_each(self.extraction.table)
            parts.append(rows.assign(sweep="gate", number=gate["number"].to_numpy()))
            if self.n_drain and (rulings := self.extraction.rulings):
                own = rulings.take(slice(self.n_gate, None))
                out = own.excluded | ~own.allow(drain["vgs"].to_numpy(float))
                drain = drain.assign(flags=np.where(out, edits.EXCLUDED, ""), edit=own.reasons)
            parts.append(drain)
        parts = [part for part in (*parts, *self.tables) if len(part)]
        table = join_tables(parts) if parts else no_curves().table
        table = table.assign(
            **{name: blank for name, blank in _BLANKS.items() if name not in table}
        )
        flags = label_texts(table["flags"])
        usable = table["vth"].notna() & ~threshold.serious(flags)
        return table.assign(flags=flags, usable=usable).reset_index(drop=True)

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        """The rows of `table` that are no drain sweeps."""
        return self.table[self.table["sweep"] != "drain"] if self.n_drain else self.table

    @cached_property
    def labels(self) -> list[str]:
        """The columns that are neither standard conditions nor results."""
        known = {*COLUMNS, *threshold.RESULT_COLUMNS, *_BLANKS, "number", "vgs"}
        return [str(name) for name in self.table if name not in known]

    @cached_property
    def kinds(self) -> dict[str, Numbers]:
        """The numbers of the rows that are ``flagged`` seriously, and ``excluded`` by an edit."""
        excluded = (self.table["flags"] == edits.EXCLUDED).to_numpy(bool)
        flagged = threshold.serious(self.table["flags"]) & ~excluded
        return {"flagged": np.flatnonzero(flagged), "excluded": np.flatnonzero(excluded)}

    @cached_property
    def n_files(self) -> int:
        """How many files gave a row."""
        return int(self.table["file"].nunique())

    @cached_property
    def has_open_questions(self) -> bool:
        """Whether a file gave nothing or lacks V_DS, so that the files need a look first."""
        lacks_vds = self.table["flags"].str.contains("vds-unknown").any()
        return bool(lacks_vds or {note.code for note in self.notes} & _UNREAD)

    def rows_of(self, files: Sequence[str]) -> pd.DataFrame:
        """The conditions of these files' gate sweeps, or of their drain sweeps if that is all."""
        rows = self._sweeps[self._sweeps["file"].isin([printable(file) for file in files])]
        return rows[rows.index < self.n_gate] if (rows.index < self.n_gate).any() else rows

    def values_by_file(self, names: Sequence[str]) -> dict[str, list[tuple[int, Any]]]:
        """For each file of sweeps and each column: how many values it has there, and the first."""
        table = self._sweeps.reindex(columns=list(names))
        files = table.mask(table.eq("")).groupby(self._sweeps["file"])
        counts, firsts = files.nunique(), files.first()
        rows = zip(counts.index, counts.to_numpy(), firsts.to_numpy(object), strict=True)
        return {file: list(zip(own, values, strict=True)) for file, own, values in rows}

    def filtered(self, query: str) -> Numbers:
        """The rows that a selection such as ``l_um < 1`` keeps, or else those with every word."""
        table = self.table
        if any(sign in query for sign in ("<", ">", "==", "!=", " in ", "known(")):
            return np.flatnonzero(matches(table, query))
        kept = np.ones(len(table), bool)
        names = ["file", "device", "method", "flags", edits.REASON, *self.labels]
        for word in query.split():
            columns = (label_texts(table[name]) for name in names if name in table)
            found = [column.str.contains(word, case=False, regex=False) for column in columns]
            kept &= np.any(found, axis=0)
        return np.flatnonzero(kept)

    def row(self, number: int) -> dict[str, Any]:
        """A row of `table`."""
        return {str(name): value for name, value in self.table.iloc[number].items()}

    def curve(self, number: int) -> CurveView | None:
        """The sweep of a row of `table`. A row from a table of thresholds has none."""
        if self.extraction is None or number >= len(self._sweeps):
            return None
        row, found = self.row(number), self.extraction.gathered
        if number >= self.n_gate:
            sweep = found.drain.take([number - self.n_gate])[0]
            return CurveView(row, sweep, sweep, None)
        whole, used = found.curves.take([number])[0], self.extraction.curves([number])[0]
        if row["flags"] == edits.EXCLUDED:
            return CurveView(row, whole, used, None)
        return CurveView(row, whole, used, threshold.trace(used, row, self.data.extraction))

    def drain_sweeps_of(self, number: int) -> Numbers:
        """The numbers of the drain sweeps of this sweep's transistor."""
        if not self.n_drain or number >= len(self._sweeps):
            return np.zeros(0, np.int64)
        return self.n_gate + self._drain_sweeps.get(self._transistors[number], np.zeros(0, int))

    @cached_property
    def _drain_sweeps(self) -> dict[Any, Any]:
        numbers = pd.Series(self._transistors[self.n_gate :])
        return dict(numbers.groupby(numbers).indices)

    def edits_of(self, number: int) -> list[edits.Edit]:
        """The edits that apply to a row."""
        if not self.row(number).get(edits.REASON):
            return []
        rows = self._sweeps if number < len(self._sweeps) else self.table
        chosen = edits.chosen_rows(self.data.edits, rows.iloc[[number]])
        return [edit for edit, own in zip(self.data.edits, chosen, strict=True) if own.any()]

    @property
    def idle_edits(self) -> list[edits.Edit]:
        """The edits that match no sweep, as after a file has been renamed."""
        records = self.extraction.edits if self.extraction and not self.tables else []
        return [
            edit for edit, own in zip(self.data.edits, records, strict=False) if not own["n_curves"]
        ]

    def check(self, new: Sequence[edits.Edit]) -> None:
        """Raise if these edits, in place of any with the same selection, can't be applied."""
        wheres = {edit.where for edit in new}
        every = [*(edit for edit in self.data.edits if edit.where not in wheres), *new]
        for table in self.tables:
            edits.edited_points(table, new)
        if self.extraction is not None:
            gate = self._sweeps[: self.n_gate]
            chosen = edits.chosen_rows(every, gate)
            rows = np.flatnonzero(np.any(chosen[-len(new) :], axis=0))
            rulings = edits.Rulings.of(every, chosen, len(gate)).take(rows)
            rulings.narrowed(self.extraction.gathered.curves.take(rows))

    def where(self, number: int) -> str:
        """A selection of exactly this row, for an edit.

        It names the conditions that tell the row from the others of its file, since a reader of
        the report can follow those. Only repeats that share them all are named by their number.
        """
        rows = self._sweeps if number < len(self._sweeps) else self.table
        row = rows.iloc[number]
        rows = rows[rows["file"] == row["file"]]
        clauses = [_clause("file", row["file"])] if row["file"] else []
        for name in ("sweep", *_CONDITIONS, *self.labels, "number"):
            if len(rows) > 1 and name in rows and (clause := _clause(name, row[name])):
                with suppress(UsageError):  # A label's name may be no name in a selection.
                    kept = matches(rows, clause)
                    if columns_named(clause) == {name} and not kept.all() and kept.any():
                        clauses, rows = [*clauses, clause], rows[kept]
        if len(rows) > 1 or not clauses:
            raise UsageError(
                "nothing tells this row from others of its table", "Add a column that names it."
            )
        return " and ".join(clauses)

    def number_of(self, point: Mapping[Any, Any]) -> int | None:
        """The row of `table` that a point of a fit came from: a threshold, or a sample."""
        rows = self.table
        if point.get("file"):
            rows = rows[rows["file"] == point["file"]]
        for name in (*_CONDITIONS, *self.labels):
            if name in point and name in rows and name not in ("vds", "vgs"):
                alike = rows[rows[name] == point[name]]
                rows = alike if len(alike) else rows
        if "id" not in point:
            distance = (rows["vth"] - point["vth"]).abs().dropna()
            return int(distance.idxmin()) if len(distance) else None
        views = {int(number): self.curve(number) for number in rows.index}
        distances = {k: _distance(view.whole, point) for k, view in views.items() if view}
        return min(distances, key=distances.__getitem__, default=None)


def _clause(name: str, value: Any) -> str:
    """A comparison that is true of this value. Nothing equals an unknown one."""
    if isinstance(value, str):
        return f"{name} == {value!r}"
    return f"{name} == {label_text(float(value))}" if np.isfinite(value) else ""


def _distance(sweep: Sweep, point: Mapping[Any, Any]) -> float:
    """How far a sweep passes from a sample, in volts. The current only settles a tie."""
    vds = sweep.meta["vds"] if sweep.vds is None else sweep.vds
    volts = np.abs(sweep.vgs - point["vgs"]) + np.nan_to_num(np.abs(vds - point["vds"]))
    ours, theirs = np.abs(sweep.id), abs(point["id"])
    return float(np.min(volts + 1e-4 * np.abs(ours - theirs) / (ours + theirs + 1e-30)))
