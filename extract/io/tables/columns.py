"""From rows of cells, or a DataFrame, to a table's columns of numbers and of text."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from extract.errors import DataError
from extract.io import limits
from extract.io.limits import truncated
from extract.io.metadata.cells import Row, kind, parse_cells, shows_decimal_comma, text_of
from extract.io.metadata.headers import Meaning, interpret
from extract.io.metadata.quantities import label_name
from extract.io.tables.table import IDENTIFIER, Column, Region, Table
from extract.labels import is_identifier


def build_table(
    headers: list[str],
    rows: list[Row],
    positions: list[int],
    decimal: str | None,
    *,
    sheet: str = "",
    unfinished: bool = False,
) -> Table:
    """The table in these rows. `unfinished` says that its last row has no line end."""

    def place(k: int) -> str:
        return f"sheet {sheet}, row {positions[k] + 1}" if sheet else f"line {positions[k] + 1}"

    body = [rows[k] for k in positions]
    lengths = np.fromiter(map(len, body), int, len(body))
    width, usual = int(lengths.max()), int(np.median(lengths))
    limits.check_limit(width, limits.MAX_COLUMNS, "columns")
    limits.check_limit(width * len(body), limits.MAX_VALUES, "cells")
    if len(body) > 2 and lengths[-1] < lengths[:-1].min() and unfinished:
        raise truncated(f"the last row has {lengths[-1]} of {usual} cells", place(-1))
    for k in np.flatnonzero(lengths > max(usual, len(headers))):
        if headers and any(kind(cell) == "n" for cell in body[k][max(usual, len(headers)) :]):
            raise DataError(
                f"this row has {lengths[k]} cells, and the header {len(headers)}",
                "Look for a decimal comma, an unquoted separator or a lost line end.",
                place=place(int(k)),
                code="damaged",
            )
    cells = list(zip_longest(*body, fillvalue=""))
    commas = decimal == "," or any(shows_decimal_comma(column[:200]) for column in cells)
    columns = []
    for header, column in zip_longest(headers, cells):
        column = column or ("",) * len(body)
        if not header and not any(map(text_of, column)):
            continue
        columns.append(build_column(header or "", column, place, decimal, commas=commas))
    if unfinished and columns:
        _check_last_cell(columns[-1], place(-1))
    return Table(columns, place=place(0), free_form=True, region=Region(sheet, positions, headers))


def build_column(
    header: str,
    cells: Row,
    place: Callable[[int], str],
    decimal: str | None = None,
    *,
    commas: bool = False,
) -> Column:
    """A column of numbers or of text. `place` says where in the file a cell is."""
    meaning = interpret(header)
    read = parse_cells(cells, decimal, commas=commas, unit=meaning.unit)
    if read.unit and not meaning.unit and (meaning.name or not _names_things(header)):
        name = meaning.name or {"V": "v", "A": "i"}.get(read.unit.dimension, "")
        meaning = replace(meaning, name=name, unit=read.unit)
    column = Column(header, read.values, meaning, cells, suffixed=read.suffixed)
    if read.fault:
        k, column.fault = read.fault
        column.fault.place = f"{place(k)}, column {header}" if header else place(k)
    if read.unreadable > np.isfinite(read.values).sum():
        column.values = None
    if header.strip().lower() == "id" and not read.unit and _identifies(column):
        return replace(column, header=IDENTIFIER, meaning=Meaning())
    return column


def label_column(name: str, cells: Row) -> Column:
    """A value that the file steps, of a quantity that we don't know. It tells curves apart."""
    return replace(build_column(name, cells, lambda row: ""), meaning=Meaning(label=True))


def frame_table(frame: pd.DataFrame) -> Table:
    """The frame's columns, and its index if that has a name."""
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for name, values in frame.items():
        header = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        if isinstance(frame.columns, pd.RangeIndex):
            header = ""
        if pd.api.types.is_numeric_dtype(values):
            numbers = values.to_numpy(np.float64, na_value=np.nan, copy=True)
            columns.append(Column.headed(header, numbers))
            if pd.api.types.is_integer_dtype(values) and (np.abs(numbers) >= 1e12).any():
                columns[-1].cells = values.astype(str).where(values.notna(), "").tolist()
        else:
            cells = values.astype(object).where(values.notna(), "").tolist()
            columns.append(build_column(header, cells, lambda k: f"row {k + 1}"))
    return Table(columns, free_form=True)


def _names_things(header: str) -> bool:
    return is_identifier(label_name(header))


def _identifies(column: Column) -> bool:
    """A column headed ID that holds names or whole numbers isn't a drain current."""
    values = column.values
    return values is None or bool(values.any() and not np.fmod(values, 1).any())


def _check_last_cell(column: Column, place: str) -> None:
    """``1.5e-05`` cut short is still a number, but a far larger one than those before it."""
    if column.values is None or column.cells is None or len(column.values) < 4:
        return
    before, last = np.abs(column.values[:-1]), abs(column.values[-1])
    cut = len(text_of(column.cells[-1])) < len(text_of(column.cells[-2]))
    if cut and "e" in text_of(column.cells[-2]).lower() and (last > 100 * before).all():
        raise truncated(f"the last number, {text_of(column.cells[-1])}, is cut short", place)
