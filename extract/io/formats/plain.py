"""Any ordinary table, as text or in a workbook: long, wide, side by side or without a header."""

from __future__ import annotations

from extract.errors import DataError
from extract.io.cells import Row
from extract.io.columns import recognised
from extract.io.facts import Facts, facts_in_rows
from extract.io.formats import foreign
from extract.io.formats.base import Format
from extract.io.headers import interpret
from extract.io.layout import find_tables, text_table
from extract.io.source import Source
from extract.io.table import Table, truncated
from extract.io.workbook import is_workbook


def ordinary_tables(source: Source, *, numbers: bool = True) -> list[Table]:
    """The tables of a text or a workbook. Without `numbers`, one that may be all text."""
    decimal = source.options.decimal
    if foreign.FORMAT.recognise(source):
        try:
            foreign.FORMAT.read(source)
        except DataError as error:
            raise DataError(error.cause, error.remedy) from None
    if not is_workbook(source.data):
        if not numbers:
            return text_table(source.rows, decimal)
        return find_tables(source.rows, decimal, unfinished=source.unfinished)
    tables, shared = [], Facts()
    for name, rows in source.sheets.items():
        found = (
            find_tables(rows, decimal, sheet=name) if numbers else text_table(rows, decimal, name)
        )
        for table in found:
            table.part = f"{name} {table.part}".strip()
        if not found:
            shared |= facts_in_rows(rows[:200])  # a sheet of notes or settings
        tables += found
    for table in tables:
        table.facts = shared | table.facts
    return tables


def _read(source: Source) -> list[Table]:
    if not is_workbook(source.data):
        foreign.check_is_data(source)
    tables = ordinary_tables(source)
    if not tables and not is_workbook(source.data) and any(map(_heads_a_sweep, source.rows[-4:])):
        raise truncated("there is a header, and no data under it")
    return tables


def _heads_a_sweep(row: Row) -> bool:
    electrodes = {interpret(cell).electrode for cell in row}
    return {"gate", "drain"} <= electrodes and 2 * recognised(row) > len(row)


WORKBOOK = Format("workbook", lambda source: is_workbook(source.data), _read)
TEXT = Format("table", lambda source: True, _read)
