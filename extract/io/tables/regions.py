"""The table in exactly the rows and columns that a plan gives, and sheets that need turning."""

from __future__ import annotations

import re
from itertools import groupby, zip_longest

from extract.io.metadata.cells import Row, kind, text_of
from extract.io.metadata.headers import interpret
from extract.io.metadata.units import parse_unit
from extract.io.plan import Plan
from extract.io.tables.columns import build_table
from extract.io.tables.table import Table

#: A row with fewer numbers than this is a setting or a list of biases, and not a sweep.
MIN_NUMBERS = 5


def within_columns(rows: list[Row], plan: Plan) -> list[Row]:
    """The rows without the cells to the left and right of the plan's columns."""
    if not (plan.first_column or plan.last_column):
        return rows
    return [row[(plan.first_column or 1) - 1 : plan.last_column] for row in rows]


def table_in(rows: list[Row], plan: Plan, sheet: str) -> Table:
    """The table that a plan describes in full. A sweep may end at each row that it skips."""
    rows = within_columns(turned(rows) if plan.in_rows else rows, plan)
    first = plan.first_row or (plan.header_row or 0) + 1
    skipped = set(plan.skip_rows or ())
    positions: list[int] = []
    seams = []
    for k, row in enumerate(rows[first - 1 : plan.last_row], first - 1):
        if k + 1 in skipped:
            seams.append(len(positions))
        elif any(map(text_of, row)):
            positions.append(k)
    if not positions:
        raise plan.misfit("first_row", f"is {first}, and there are only {len(rows)} rows")
    named = rows[plan.header_row - 1] if plan.header_row else ()
    headers = plan.headers or [text_of(cell) for cell in named]
    table = build_table(headers, rows, positions, plan.decimal, sheet=sheet)
    table.seams = seams
    return table


def turned(rows: list[Row]) -> list[Row]:
    """A sheet with each run of long rows of numbers made into columns. Other rows stay."""
    rows = _matrix_as_rows([row for row in rows if any(map(text_of, row))])
    upright: list[Row] = []
    for in_rows, group in groupby(rows, key=lambda row: named_numbers(row) is not None):
        if not in_rows:
            upright += group
            continue
        lines = [line for row in group if (line := named_numbers(row))]
        if any(name for name, _ in lines):
            upright.append([name for name, _ in lines])
        upright += zip_longest(*(numbers for _, numbers in lines), fillvalue="")
    return upright


def named_numbers(row: Row) -> tuple[str, Row] | None:
    """A row's name with its unit, and its numbers. None if it isn't such a row."""
    if len(row) < MIN_NUMBERS:
        return None
    first = next((k for k, cell in enumerate(row[:6]) if kind(cell) == "n"), None)
    if first is None:
        return None
    words = [text.rstrip(":") for cell in row[:first] if (text := text_of(cell))]
    if len(words) > 1 and parse_unit(words[-1]):
        words[-1] = f"({words[-1]})"
    numbers = row[first:]
    kinds = list(map(kind, numbers[:50]))
    enough = kinds.count("n") >= max(MIN_NUMBERS, 4 * kinds.count("t"))
    return (" ".join(words).strip("# "), numbers) if enough else None


def matrix_axes(name: str) -> tuple[str, str] | None:
    r"""The stepped bias and the gate of ``Vd\Vg``, which heads a matrix of currents."""
    axes = re.split(r"[\\/]", name)
    if len(axes) != 2:
        return None
    down, across = map(interpret, axes)
    stepped = down.name == "v" and down.electrode in ("drain", "body")
    return (
        (axes[0], axes[1]) if stepped and (across.name, across.electrode) == ("v", "gate") else None
    )


def _matrix_as_rows(rows: list[Row]) -> list[Row]:
    """Name each row of a matrix of currents for the bias at its start."""
    named: list[Row] = []
    axes = None
    for row in rows:
        if kind(row[0]) == "t":
            axes = matrix_axes(text_of(row[0]))
            named.append([axes[1], *row[1:]] if axes else row)
        elif axes:
            stepped, _, unit = axes[0].strip(" )]").replace("[", "(").partition("(")
            named.append([f"Id {stepped.strip()}={text_of(row[0])}{unit}", *row[1:]])
        else:
            named.append(row)
    return named
