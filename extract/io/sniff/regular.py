"""A quick way through a long text that is one regular table from its header to its end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from extract.io.metadata.cells import is_usual_number, kind
from extract.io.metadata.quantities import TEXTUAL, label_name
from extract.io.sniff.layout import find_tables, is_remark
from extract.io.tables.columns import build_column
from extract.io.tables.delimited import find_separator, split_lines, split_rows
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table
from extract.labels import is_identifier, is_quantity, keeps_spelling

_HEAD_LINES = 100
#: A wider table has a column for each curve, and no room for labels.
_MAX_LABELLED = 60


def regular_table(source: Source) -> Table | None:
    """What `find_tables` would give, or None at the first sign of anything irregular.

    The first lines are read in the usual way, and NumPy reads the rows in the layout they show.
    """
    text, plan = source.text, source.plan
    if text.count("\n", 0, 1 << 20) < 3 * _HEAD_LINES or not text.endswith("\n"):
        return None
    if plan.decimal == "," or plan.last_row or plan.skip_rows or plan.in_rows:
        return None
    lines = split_lines(text)
    separator = plan.separator or find_separator(lines[(plan.first_row or 1) - 1 : 3 * _HEAD_LINES])
    head = split_rows("\n".join(lines[:_HEAD_LINES]), separator)
    tables = [] if plan.first_column or plan.last_column else find_tables(head, plan)
    if len(tables) != 1 or tables[0].seams or len(tables[0].columns) != len(head[-1]):
        return None
    table, start = tables[0], len(head) - tables[0].size
    if [column.cells and column.cells[0] for column in table.columns] != list(head[start]):
        return None
    worded = [c.values is None or c.meaning.name in TEXTUAL for c in table.columns]
    spelt = [len(worded) <= _MAX_LABELLED and _may_be_a_code(c) for c in table.columns]
    layout = np.dtype(
        [("", object if a or b else float) for a, b in zip(worded, spelt, strict=True)]
    )
    try:
        rows = np.loadtxt(lines[start:], layout, None, separator.strip(" ") or None, ndmin=1)
    except ValueError:
        return None
    columns = []
    for k, column in enumerate(table.columns):
        values = rows[f"f{k}"].copy()
        if not worded[k] and not spelt[k]:
            columns.append(replace(column, values=values, cells=None))
            continue
        cells = values.tolist()
        if not all(map(_is_plain_label if worded[k] else _is_plain_number, distinct := set(cells))):
            return None
        if worded[k]:
            columns.append(build_column(column.header, cells, lambda n: f"line {start + n + 1}"))
        else:
            numbers = map({cell: float(cell) for cell in distinct}.__getitem__, cells)
            columns.append(replace(column, values=np.fromiter(numbers, float), cells=cells))
    assert table.region is not None
    source.separator, table.region.rows = separator, range(start, len(lines) - 1)
    return replace(table, columns=columns)


def _may_be_a_code(column: Column) -> bool:
    """Whether a column of numbers may be of labels, whose spelling counts further down."""
    name, cells = label_name(column.header), {*(column.cells or ())}
    if column.meaning.name or column.meaning.derived or not name or is_quantity(name):
        return False
    return is_identifier(name) or len(cells) < _HEAD_LINES / 3 or keeps_spelling(name, cells)


def _is_plain_label(cell: str) -> bool:
    return '"' not in cell and not is_remark(cell) and not ("," in cell and kind(cell) == "n")


def _is_plain_number(cell: str) -> bool:
    return is_usual_number(cell) is not None or cell.strip().lower() == "nan"
