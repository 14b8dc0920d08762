"""Sheets that are mostly empty, at the cost of their filled cells.

calamine holds the whole rectangle that a sheet's cells span, so one stray cell far away costs
gigabytes. Such a workbook is rewritten with a row for each filled cell and its place, which
calamine reads cheaply, and the rows are put together again from that list.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from extract.io import limits
from extract.io.metadata.cells import Row

#: A sheet is sparse if it spans more cells than so many for each filled one, and some to spare.
_SPAN_PER_CELL, _SPARE = 20, 100_000
#: Longer stretches of empty rows and columns are shortened to these.
_EMPTY_ROWS, _EMPTY_COLUMNS = 1000, 30

_SHEET_DATA = re.compile(rb"(<(\w+:|)sheetData(?: [^<>/]*)?>)(.*)(</\2sheetData>)", re.DOTALL)
_XLSX_TAG = re.compile(
    rb"<(?:\w+:)?(?:row\b([^<>]*)>|c\b([^<>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.S
)
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})["']""")
_PLAIN_ADDRESS = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"')
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)\b[^<>/]*>")

_ODS_TABLE = re.compile(rb"(<table:table(?: [^<>]*)?(?<!/)>)(.*?)(</table:table>)", re.DOTALL)
_ODS_TAG = re.compile(
    rb"<table:(?:table-row(?![-\w])([^<>]*)>"
    rb"|(?:covered-)?table-cell([^<>]*?)(?:/>|>(.*?)</table:(?:covered-)?table-cell>))",
    re.DOTALL,
)
_REPEAT = re.compile(rb"""\stable:number-\w+-repeated\s*=\s*["'](\d{1,15})["']""")


class _Cell(NamedTuple):
    """A filled cell's XML and its place from 0. In an .ods file it may fill a whole block."""

    attributes: bytes
    body: bytes
    row: int
    column: int
    height: int = 1
    width: int = 1


def is_sparse(parts: Mapping[str, bytes]) -> bool:
    """Whether the sheets of this unpacked .xlsx or .ods workbook span far more than they fill."""
    filled = spanned = 0
    for name, content in parts.items():
        for cells in () if _is_plainly_dense(content) else _sheets(name, content):
            rows = columns = 0
            for cell in cells:
                filled += cell.height * cell.width
                rows = max(rows, cell.row + cell.height)
                columns = max(columns, cell.column + cell.width)
            spanned += rows * columns
    limits.check_limit(filled, limits.MAX_SHEET_CELLS, "filled cells in a workbook")
    return spanned > min(_SPAN_PER_CELL * filled + _SPARE, limits.MAX_SHEET_CELLS + filled)


def _is_plainly_dense(xml: bytes) -> bool:
    """A quick look at a sheet as Excel writes it, which spares most the walk through each cell."""
    addresses, filled = _PLAIN_ADDRESS.findall(xml), xml.count(b"</v>")
    if not addresses or len(addresses) != xml.count(b"<c ") or b"<c>" in xml:
        return False
    letters, numbers = map(set, zip(*addresses, strict=True))
    spanned = max(map(int, numbers)) * (1 + max(map(_column_number, letters)))
    return spanned <= min(_SPAN_PER_CELL * filled, limits.MAX_SHEET_CELLS)


def as_lists(parts: Mapping[str, bytes]) -> bytes:
    """The workbook with a row for each filled cell: its value, and then its place."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            if name == "content.xml":
                content = _ODS_TABLE.sub(_ods_list, content)
            elif name.endswith(".xml"):
                content = _SHEET_DATA.sub(_xlsx_list, content)
            archive.writestr(name, content)
    return stream.getvalue()


def from_list(listed: list[Row]) -> list[Row]:
    """The rows of a sheet that `as_lists` rewrote. They are padded alike if that costs little."""
    cells: dict[int, dict[int, Any]] = {}
    for value, *place in listed:
        top, left, height, width = map(int, place)
        for row in range(top, top + height):
            cells.setdefault(row, {}).update(dict.fromkeys(range(left, left + width), value))
    down = _closed_up(cells, _EMPTY_ROWS)
    across = _closed_up({column for row in cells.values() for column in row}, _EMPTY_COLUMNS)
    widest, filled = max(across.values(), default=0) + 1, sum(map(len, cells.values()))
    padded = widest * len(cells) <= _SPAN_PER_CELL * filled + _SPARE
    widths = {row: widest if padded else across[max(each)] + 1 for row, each in cells.items()}
    height = max(down.values(), default=-1) + 1
    limits.check_limit(height + sum(widths.values()), limits.MAX_SHEET_CELLS, "cells in a sheet")
    rows: list[Row] = [()] * height
    for row, each in cells.items():
        rows[down[row]] = line = [""] * widths[row]
        for column, value in each.items():
            line[across[column]] = value
    return rows


def _closed_up(used: Iterable[int], longest: int) -> dict[int, int]:
    """The new position of each used row or column, once no gap is longer than `longest`."""
    positions, before, at = {}, -1, -1
    for number in sorted(used):
        at += min(number - before, longest + 1)
        positions[number], before = at, number
    return positions


def _sheets(name: str, content: bytes) -> list[Iterator[_Cell]]:
    if name == "content.xml":
        return [_ods_cells(table[2]) for table in _ODS_TABLE.finditer(content)]
    data = _SHEET_DATA.search(content) if name.endswith(".xml") else None
    return [_xlsx_cells(data[3])] if data else []


def _xlsx_cells(xml: bytes) -> Iterator[_Cell]:
    """A row or a cell that gives no address follows the one before it."""
    row = column = -1
    for of_row, attributes, body in (tag.groups() for tag in _XLSX_TAG.finditer(xml)):
        address = _ADDRESS.search(attributes if of_row is None else of_row)
        if of_row is not None:
            row, column = int(address[2]) - 1 if address else row + 1, -1
            continue
        column = _column_number(address[1]) if address else column + 1
        if body and _VALUE.search(body):
            yield _Cell(attributes, body, max(int(address[2]) - 1 if address else row, 0), column)


@lru_cache(maxsize=4096)
def _column_number(letters: bytes) -> int:
    return max(sum((c - 64) * 26**k for k, c in enumerate(reversed(letters.upper()))) - 1, 0)


def _xlsx_list(data: re.Match[bytes]) -> bytes:
    template = b'<@row r="%d"><@c%b>%b</@c>' + b"<@c><@v>%d</@v></@c>" * 4 + b"</@row>"
    template = template.replace(b"@", data[2])
    rows = (
        template % (number, _ADDRESS.sub(b"", cell.attributes), *cell[1:])
        for number, cell in enumerate(_xlsx_cells(data[3]), 1)
    )
    return b"".join([data[1], *rows, data[4]])


def _ods_cells(xml: bytes) -> Iterator[_Cell]:
    """An .ods file says in a few bytes that a row or a cell is repeated any number of times."""
    row = height = column = 0
    for of_row, attributes, body in (tag.groups() for tag in _ODS_TAG.finditer(xml)):
        repeated = _REPEAT.search(attributes if of_row is None else of_row)
        count = max(int(repeated[1]), 1) if repeated else 1
        if of_row is not None:
            row, height, column = row + height, count, 0
            continue
        if b"value" in attributes:
            yield _Cell(attributes, body or b"", row, column, height, count)
        column += count


def _ods_list(table: re.Match[bytes]) -> bytes:
    number = b'<table:table-cell office:value-type="float" office:value="%d"/>'
    cells = b"<table:table-cell%b>%b</table:table-cell>" + number * 4
    template = b"<table:table-row>" + cells + b"</table:table-row>"
    rows = (template % (_REPEAT.sub(b"", c.attributes), *c[1:]) for c in _ods_cells(table[2]))
    return b"".join([table[1], *rows, table[3]])
