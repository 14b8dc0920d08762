"""A layout of files as data, and as lines of text for the terminal and for ``print``."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from extract.curves import COLUMNS, Curves
from extract.errors import Note, VthError, plural
from extract.io.explanation import Question, TableView
from extract.io.plan import Decision
from extract.io.plan_writing import toml_value
from extract.io.sniff.findings import ORDINARY
from extract.labels import printable
from extract.messages import Caller, spelled

#: What fits a terminal at a glance.
_WIDTH, _CELL, _ROWS_ABOVE, _DATA_ROWS, _CURVES, _TABLES = 100, 22, 3, 3, 6, 3
_BLOCKS_LISTED = 12
_STATUS = {"needs-answer": "needs an answer", "damaged": "can't be read"}


Entry = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Layout:
    """Files that are laid out alike and fare alike, with one of them as the example.

    Attributes
    ----------
    files : list of str
    status : str
        ``needs-answer``, ``damaged``, ``read`` or ``skipped``.
    n_curves, n_drain_sweeps : int
        How many gate sweeps and drain sweeps all the files give.
    guesses : list of Note
        What was guessed in any of the files.
    example : str
        The file that the rest describes.
    format : str
    tables : list
        Each has a ``number``, its first ``rows``, and its ``columns`` with their ``position``,
        ``header``, ``role``, ``unit``, ``source``, ``reason`` and ``alternatives``.
    main_table : int
        The index of the first table that gives sweeps, or else of the longest.
    decisions : list
        The other decisions, each with a plan's ``key`` and ``value``, and the last three above.
    curves, drain_sweeps : Curves
    error : VthError or None
        Why there are no curves.
    questions : list
        What is still needed. Each has a ``text``, and the plan's ``key`` that answers it.
    stated : dict
        What plans and options now say of the example, as a plan's entry.
    sniffed : dict
        The ``columns``, ``units`` and ``labels`` of an ordinary table that was read.
    entry : dict
        What `Inspection.write` writes: that which is stated, and the columns that are sure.
    """

    files: list[str]
    status: str
    n_curves: int
    n_drain_sweeps: int
    guesses: list[Note]
    example: str
    format: str
    tables: list[TableView]
    main_table: int
    decisions: list[Decision]
    curves: Curves
    drain_sweeps: Curves
    error: VthError | None
    questions: list[Question]
    stated: Entry
    sniffed: Entry
    entry: Entry

    @property
    def has_rows(self) -> bool:
        """Whether a plan may give its ``header_row`` and ``first_row``."""
        return self.format in ORDINARY

    def __repr__(self) -> str:
        return f"<Layout: {plural(len(self.files), 'file')} like {self.example}, {self.status}>"

    def __str__(self) -> str:
        return "\n".join(layout_lines(self, "python"))


def layout_lines(layout: Layout, caller: Caller) -> list[str]:
    """The files, the start of their tables, the curves that result and what is still needed."""
    others = f" and {plural(len(layout.files) - 1, 'file')} like it" * (len(layout.files) > 1)
    lines = [f"{printable(layout.example)}{others} ({_STATUS.get(layout.status, layout.status)})"]
    body = []
    if layout.status != "skipped" or layout.questions:
        sniffed = [d for d in layout.decisions if "." not in d.key]
        body += _wrapped(", ".join(f"{d.key} = {toml_value(d.value)}" for d in sniffed))
        body += _tables(layout.tables)
    if layout.error:
        place = f" at {layout.error.place}" if layout.error.place else ""
        verb = "Skipped" if layout.status == "skipped" else "Not read"
        remedy = "" if layout.questions else spelled(layout.error.remedy, caller)
        cause = spelled(layout.error.cause, caller).rstrip(".")
        body += _wrapped(f"{verb}{place}: {cause}. {remedy}")
    for curves, noun in ((layout.curves, "gate sweep"), (layout.drain_sweeps, "drain sweep")):
        total = layout.n_curves if curves is layout.curves else layout.n_drain_sweeps
        if len(layout.files) > 1 and total:
            body.append(f"{plural(total, noun)}, of which {len(curves):,} in the first file:")
        elif total:
            body.append(f"{plural(total, noun)}:")
        body += _curves(curves)
    inferred = [d.reason for d in layout.decisions if "." in d.key and d.source == "inferred"]
    body += _wrapped(f"Inferred: {'; '.join(inferred)}." if inferred else "")
    for note in layout.guesses:
        body += _wrapped(spelled(note.message, caller))
    for question in layout.questions:
        if question.required or layout.error:
            text = f"Needed: {question.text}" if question.required else question.text
            body += [*_wrapped(text), f"  In a plan: {answer_line(question)}"]
    if optional := [q.code for q in layout.questions if not (q.required or layout.error)]:
        body.append(f"Unknown, and needed only for fits and some methods: {', '.join(optional)}.")
    return lines + [f"  {line}".rstrip() for line in body]


def answer_line(question: Question) -> str:
    """The line of a plan that answers a question, with dots for what the user fills in."""
    key, _, name = question.key.partition(".")
    value = toml_value(question.choices[0]) if len(question.choices) == 1 else "..."
    value = "{ vgs = ..., id = ... }" if key == "columns" else value
    line = f"{key} = {{ {name} = {value} }}" if name else f"{key} = {value}"
    choices = ", ".join(map(toml_value, question.choices[:5])) if question.choices[1:] else ""
    remark = choices or (question.unit and f"in {question.unit}")
    return f"{line}   # {remark}" if remark else line


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH - 2, subsequent_indent="  ", break_on_hyphens=False)


def _tables(tables: list[TableView]) -> Iterator[str]:
    """The first few tables that differ. Of a run of tables alike, only the first has its rows."""
    tables = [table for table in tables if table.n_rows > 2] or tables
    runs = [list(run) for _, run in groupby(tables, lambda t: [c[:4] for c in t.columns])]
    shown = sorted(runs, key=lambda run: (not run[0].sweeps, -run[0].n_rows))[:_TABLES]
    for run in runs:
        is_shown = any(run is each for each in shown)
        is_long = len(run) > (_TABLES if all(t.sweeps for t in run) else _BLOCKS_LISTED)
        for table in run[: 1 if is_long else None]:
            if len(tables) > 1 and table.columns:
                where = ", ".join(filter(None, (table.place, table.title[:40])))
                fate = " and ".join(table.sweeps) + " sweeps" if table.sweeps else "not read"
                yield f"block {table.number}{where and f' ({where})'}: {fate}"
            if table is run[0] and is_shown:
                yield from _table(table)
        if is_long:
            yield f"blocks {run[1].number} to {run[-1].number} are laid out alike"


def _table(table: TableView) -> Iterator[str]:
    above = [row for row in table.rows if row.kind == "text"]
    headed = [f"{row.number:>6}" for row in table.rows if row.kind == "header"]
    yield ""
    for row in above[-_ROWS_ABOVE:] if table.columns else above[: 3 * _ROWS_ABOVE]:
        yield f"{row.number:>6}  {_cut('  '.join(row.cells).strip(), _WIDTH - 10)}"
    data = [row for row in table.rows if row.kind == "data"][:_DATA_ROWS]
    grid = [
        ["column", *(str(column.position) for column in table.columns)],
        [*(headed or ["header"]), *(column.header for column in table.columns)],
        *([f"{row.number:>6}", *row.cells] for row in data),
        ["role", *({"": "?", "ignore": "-"}.get(c.role, c.role) for c in table.columns)],
        ["unit", *(column.unit for column in table.columns)],
    ]
    if table.columns:
        yield from _aligned([row for row in grid if any(row[1:])])
    for column in table.columns:
        if column.source in ("guess", "inferred") and column.role not in ("", "ignore"):
            guessed = ", as a guess" if column.source == "guess" else ""
            yield f"column {column.position} is {column.role}{guessed}: {column.reason}"
    yield ""


def _curves(curves: Curves) -> list[str]:
    if not len(curves):
        return []
    held, swept = ("vds", curves.vgs) if curves.vds is None else ("vgs", curves.vds)
    table = curves.table
    names = ["device", "polarity", "l_um", "w_um", "temp_k", held, "vbs"]
    names += ["direction"] * (table["direction"].nunique() > 1)
    names = [name for name in names if name == held or table[name].notna().any()]
    names += [str(name) for name in table if name not in (*COLUMNS, held)][:3]
    rows = [[*names, "points", "sweep (V)", "peak id"]]
    for k in range(min(len(curves), _CURVES)):
        part = slice(curves.offsets[k], curves.offsets[k + 1])
        volts, amps = swept[part], curves.id[part]
        cells = [_shown(table[name].iloc[k]) for name in names]
        peak = f"{amps[np.abs(amps).argmax()]:.3g} {table['id_unit'].iloc[k]}"
        rows.append([*cells, str(len(volts)), f"{volts[0]:g} to {volts[-1]:g}", peak])
    more = [f"and {len(curves) - _CURVES:,} more"] if len(curves) > _CURVES else []
    return [f"  {line}" for line in (*_aligned(rows, wrap=False), *more)]


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else "?" if value != value else f"{value:g}"


def _aligned(rows: Sequence[Sequence[str]], *, wrap: bool = True) -> Iterator[str]:
    """Rows in columns. Those that don't fit go on in up to two more bands, under the same names."""
    cells = [[_cut(cell, _CELL) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    bands: list[list[int]] = [[0]]
    for k in range(1, len(widths)):
        if wrap and sum(widths[n] + 2 for n in bands[-1]) + widths[k] > _WIDTH - 2:
            bands.append([0])
        bands[-1].append(k)
    for band in bands[:3]:
        yield from [""] * (band is not bands[0])
        for row in cells:
            yield "  ".join(row[k] + " " * (widths[k] - _width(row[k])) for k in band)
    if len(bands) > 3:
        yield f"and {len(widths) - bands[3][1]:,} more columns"


def _cut(text: str, width: int) -> str:
    text = " ".join(text.splitlines()).replace("\t", " ")
    return text if len(text) <= width else f"{text[: width - 1]}…"


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in text)
