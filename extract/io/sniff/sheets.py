"""Cut a sheet into its separate tables and notes, so that each table is read alone."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from extract.errors import DataError
from extract.guesses import guess
from extract.io.metadata.cells import Row, kind, parse_cells, text_of
from extract.io.metadata.headers import interpret
from extract.io.metadata.stated_conditions import Facts, facts_in_rows
from extract.io.plan import Plan
from extract.io.sniff.choices import fits
from extract.io.sniff.layout import find_tables
from extract.io.sniff.meanings import with_lettered_channels, with_linear_currents
from extract.io.tables.regions import (
    MIN_NUMBERS,
    matrix_axes,
    named_numbers,
    turned,
    within_columns,
)
from extract.io.tables.stepping import is_swept, moves
from extract.io.tables.table import Column, Table

#: So many rows show where the empty columns are, and so many what stands between them.
_ROWS_SAMPLED, _ROWS_JUDGED = 300, 80
#: A panel with under this share of its neighbour's rows is not more columns of it.
_SHORT = 0.5
_TABLES_COMPARED = 8
#: A row of voltages that is swept along the sheet lies within so many rows of the top.
_ROWS_SEARCHED = 100
#: Rows that name no voltage are turned only if they are this many times as long as they are many.
_WIDE = 3
_BIASES = {"vds": {"vd", "vds"}, "vbs": {"vb", "vbs"}, "vs": {"vs"}}
_ASSIGNMENT = re.compile(r"\S+\s*[=:]\s*[-+]?[\d.]\S*(?: (?:m?V|[unµ]m|K)\b)?")


@dataclass(slots=True)
class _Panel:
    """Columns ``start:stop`` of a sheet.

    Its `role` is ``sweep`` or ``other`` for a table, ``note``, or ``columns`` for part of one.
    """

    start: int
    stop: int
    role: str = "columns"
    width: int = 0  # how many of them hold something

    def cut(self, rows: list[Row]) -> list[Row]:
        return [row[self.start : self.stop] for row in rows]


def sheet_tables(
    rows: list[Row], plan: Plan, *, unfinished: bool = False, sheet: str = ""
) -> list[Table]:
    """Every table: one under another, side by side across an empty column, or laid out in rows."""
    in_rows = plan.in_rows or (not plan.locates and _runs_along_rows(rows, plan.decimal))
    if in_rows and (tables := _turned_tables(rows, plan, sheet)):
        return tables
    rows, left = within_columns(rows, plan), (plan.first_column or 1) - 1
    panels = _panels(rows, plan.decimal)
    if len(panels) > 1:
        tables = _panel_tables(rows, panels, plan, unfinished, sheet)
        whole = [] if any(fits(t, plan) for t in tables) else find_tables(rows, plan, sheet=sheet)
        # The columns that the user names may lie on both sides of an empty one.
        tables = whole if any(fits(table, plan) for table in whole) else tables
    else:
        tables = find_tables(rows, plan, unfinished=unfinished, sheet=sheet)
    for region in (table.region for table in tables if plan.first_column or plan.last_column):
        assert region is not None
        start, stop = region.span or (0, max(map(len, rows)))
        region.span = (left + start, left + stop)
    return tables


def _turned_tables(rows: list[Row], plan: Plan, sheet: str) -> list[Table]:
    tables = find_tables(turned(rows), plan)
    for table in tables:
        assert table.region is not None
        table.region.in_rows, table.region.sheet = True, sheet
        table.place = f"sheet {sheet}" if sheet else ""
        for k, column in enumerate(table.columns, 1):
            if column.fault:
                column.fault.place = f"{table.place}, row {column.header or k}".lstrip(", ")
    return tables


def _runs_along_rows(rows: list[Row], decimal: str | None) -> bool:
    """Whether a row sweeps a voltage, and the one next to it is named or as long as it is."""
    long, count = [row for row in rows[:_ROWS_SEARCHED] if len(row) >= MIN_NUMBERS], len(rows)
    if len(long) < 2:
        return False
    if kind(long[0][0]) == "n" and (len(long) * _WIDE > len(long[0]) or count > 2 * len(long) + 20):
        return False
    for k, row in enumerate(long):
        worded = kind(row[0]) == "t" and _is_voltage(text_of(row[0]))
        if not (worded or k < 2) or (line := named_numbers(row)) is None:
            continue
        name, numbers = line
        near = [named_numbers(other) for other in (*long[max(k - 1, 0) : k], *long[k + 1 : k + 2])]
        wide = len(long) * _WIDE <= len(numbers) and count <= 2 * len(long) + 20
        if matrix_axes(name):
            alike = len(numbers) >= max(8, 2 * len(long)) and count <= len(long) + 20
        elif name:
            alike = (wide or _is_voltage(name)) and any(other and other[0] for other in near)
        else:
            alike = wide and all(near)
        unbroken = "" not in [*map(text_of, numbers[:MIN_NUMBERS])]
        if alike and unbroken and is_swept(parse_cells(numbers, decimal).values):
            return True
    return False


def _is_voltage(name: str) -> bool:
    return interpret(name).name == "v" or name.lower() in ("gate", "x") or bool(matrix_axes(name))


def _panel_tables(
    rows: list[Row], panels: list[_Panel], plan: Plan, unfinished: bool, sheet: str
) -> list[Table]:
    shared = _facts_around(rows)
    for panel in (panel for panel in panels if panel.role == "note"):
        shared |= facts_in_rows([row for row in panel.cut(rows[:_ROWS_SAMPLED]) if any(row)])
    found: list[list[Table]] = []
    before = 0
    for panel in panels:
        if panel.role != "note":
            last = unfinished and panel is panels[-1]
            found.append(find_tables(panel.cut(rows), plan, unfinished=last, sheet=sheet))
            for table in found[-1]:
                assert table.region is not None
                table.columns_before, table.region.span = before, (panel.start, panel.stop)
        before += panel.width
    for k, tables in enumerate(found):
        earlier = [table for tables in found[:k] for table in tables][:_TABLES_COMPARED]
        tables[:] = [t for t in tables if not any(_restates(t, other) for other in earlier)]
    found = [tables for tables in found if tables]
    _name_by_titles([tables[0] for tables in found if len(tables) == 1])
    tables = [table for tables in found for table in tables]
    for table in tables:
        table.facts = _borrowed(shared, table, doubtful=len(found) > 1) | table.facts
    return tables


def _panels(rows: list[Row], decimal: str | None) -> list[_Panel]:
    """What stands side by side. An empty column within one table parts nothing."""
    sample = rows[:_ROWS_SAMPLED] + rows[_ROWS_SAMPLED :: len(rows) // _ROWS_SAMPLED + 1]
    if not any("" in row[:-1] or " " in row[:-1] for row in sample):
        return []
    used = _columns_in_use(sample)
    starts = [0, *(right for left, right in pairwise(used) if right > left + 1)]
    if len(starts) < 2:
        return []
    panels = [_Panel(*span) for span in pairwise([*starts, max(map(len, rows))])]
    for panel in panels:
        panel.width = sum(panel.start <= k < panel.stop for k in used)
        panel.role = _role(panel.cut(rows), decimal)
    if not any(panel.role == "sweep" for panel in panels):
        return []
    longest = max(len(_rows_of_numbers(p.cut(sample))) for p in panels if p.role == "sweep")
    for panel in panels:
        if panel.role == "columns" and _is_note(panel.cut(sample[:_ROWS_SAMPLED]), longest):
            panel.role = "note"
    return _joined(panels)


def _columns_in_use(rows: list[Row]) -> list[int]:
    """The columns that hold something beside numbers. A title may run across an empty one."""
    used: set[int] = set()
    for row in rows:
        filled = [k for k, cell in enumerate(row) if cell != "" and k not in used and text_of(cell)]
        if filled and [*map(kind, row[:200])].count("n") >= 2:
            used.update(filled)
    return sorted(used)


def _rows_of_numbers(rows: list[Row]) -> list[int]:
    return [k for k, row in enumerate(rows) if "n" in map(kind, row)]


def _role(rows: list[Row], decimal: str | None) -> str:
    """Whether these cells are a table of their own: a swept voltage, and what follows from it."""
    filled = (row for row in rows if any(map(text_of, row)))
    head = list(islice(filled, _ROWS_JUDGED))
    try:
        tables = find_tables(head, Plan(decimal=decimal))
        tables = [with_linear_currents(with_lettered_channels(table)) for table in tables]
    except DataError:
        return "columns"
    roles = {_role_of(table.columns) for table in tables}
    return next((role for role in ("sweep", "other") if role in roles), "columns")


def _role_of(columns: list[Column]) -> str:
    moving = [c for c in columns if moves(c.readings) > 0.1]
    axes = [c for c in moving if c.meaning.name == "v" and moves(c.readings) > 0.5]
    if not axes and len(moving) > 1 and not moving[0].meaning.name:
        axes = [moving[0]] if is_swept(moving[0].readings) else []
    rest = [c for c in columns if c.values is not None and c not in axes and c.meaning.name != "v"]
    currents = [c for c in rest if c.meaning.name == "i"]
    aside = currents and all(c.meaning.electrode in ("gate", "source", "body") for c in currents)
    if not axes or not rest or aside:
        return "columns"
    unknown = any(not (c.meaning.name or c.meaning.derived) and c in moving for c in rest)
    if currents or (unknown and not axes[0].meaning.derived):
        return "sweep"
    return "other" if any(c.meaning.derived and c in moving for c in rest) else "columns"


def _is_note(rows: list[Row], longest: int) -> bool:
    """Whether cells are settings or a legend, and not labels or currents of the table beside."""
    filled = [k for k, row in enumerate(rows) if any(map(text_of, row))]
    if not filled or len(filled) >= _SHORT * longest:
        return False
    if facts_in_rows([rows[k] for k in filled]).values:
        return True
    # A label that is written only where it changes has gaps between its rows.
    body = _rows_of_numbers(rows) or filled[1:]
    listed = any(below - above == 1 for above, below in pairwise(body))
    headers = [interpret(text_of(cell)) for cell in rows[filled[0]] if text_of(cell)]
    return listed and not all(meaning.name == "i" for meaning in headers)


def _joined(panels: list[_Panel]) -> list[_Panel]:
    """The panels, each that is only more columns made part of the table next to it."""
    joined: list[_Panel] = []
    for panel in panels:
        last = joined[-1] if joined else None
        roles = {panel.role, last.role} if last else set()
        if last and "columns" in roles and "note" not in roles:
            last.stop, last.width = panel.stop, last.width + panel.width
            last.role = panel.role if last.role == "columns" else last.role
        else:
            joined.append(panel)
    return joined


def _restates(table: Table, other: Table) -> bool:
    """Whether a table is another's sweep again for a plot: its root, logarithm or magnitude."""
    if len(table.columns) != 2 or table.size != other.size:
        return False
    volts, copy = (column.readings for column in table.columns)
    if not any(np.array_equal(volts, c.readings, equal_nan=True) for c in other.columns):
        return False
    header, meaning = table.columns[1].header, table.columns[1].meaning
    for column in other.signals("i", "drain"):
        if header == column.header or (meaning.name and meaning.tag != column.meaning.tag):
            continue
        if len(copy) != len(column.readings):
            continue
        decades = np.log10(np.abs(column.readings))
        logarithm = np.log10(np.abs(copy))
        for shift in (logarithm, 2 * logarithm, copy, copy / np.log(10)):
            known = (shift - decades)[np.isfinite(shift - decades)]
            if len(known) > 2 and np.abs(known - np.round(known[0])).max() < 0.005:
                return True
    return False


def _facts_around(rows: list[Row]) -> Facts:
    """What is stated above and below all the tables."""

    def margin(edge: list[Row]) -> list[Row]:
        is_data = (sum(kind(cell) == "n" for cell in row) >= 4 for row in edge)
        dense = (k for k, data in enumerate(is_data) if data)
        return edge[: next(dense, len(edge))]

    below = margin(rows[: -_ROWS_SAMPLED // 10 : -1])
    worded = [row for row in (*below, *margin(rows[:_ROWS_SAMPLED])) if _starts_with_text(row)]
    return facts_in_rows(worded)


def _starts_with_text(row: Row) -> bool:
    return next(filter(None, map(kind, row)), "") == "t"


def _borrowed(shared: Facts, table: Table, *, doubtful: bool) -> Facts:
    """The sheet's facts for one table. A bias written over its neighbour may not be its own."""
    facts = Facts(dict(shared.values), dict(shared.notes))
    for name, spellings in _BIASES.items():
        if spellings & table.facts.values.keys():
            for spelling in spellings:
                facts.values.pop(spelling, None)
        elif doubtful and spellings & facts.values.keys():
            note = f"{name} is the one stated over another table of the sheet"
            facts.notes[f"borrowed {name}"] = guess("condition", note)
    return facts


def _name_by_titles(tables: list[Table]) -> None:
    """Tell tables side by side apart by the lines over their headers, if each has one."""
    lines = [table.heading.rpartition("\n")[2] for table in tables]
    titles = [_ASSIGNMENT.sub("", line).strip("#!%*/=-,; ") for line in lines]
    if len(tables) > 1 and all(0 < len(title) <= 40 for title in titles):
        for table, title in zip(tables, titles, strict=True):
            table.part = title
