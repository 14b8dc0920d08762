"""Any ordinary table, as text or in a workbook: long, wide, side by side or without a header."""

from __future__ import annotations

import re
from dataclasses import replace

from extract.errors import DataError, suggest
from extract.io.formats import foreign
from extract.io.formats.base import Format
from extract.io.limits import truncated
from extract.io.metadata.cells import Row
from extract.io.metadata.headers import interpret
from extract.io.metadata.stated_conditions import Facts, facts_in_rows
from extract.io.plan import Plan
from extract.io.sniff.header_rows import recognised
from extract.io.sniff.layout import text_table
from extract.io.sniff.regular import regular_table
from extract.io.sniff.sheets import sheet_tables
from extract.io.tables.source import Source
from extract.io.tables.table import Table
from extract.io.tables.workbook import is_workbook
from extract.messages import Blank, Remedy, sentence

# A wrong code page may take the two bytes of µA for one character.
_GARBLED = re.compile(r"[(\[][^\0-\x7f][)\]]")


def ordinary_tables(source: Source, *, numbers: bool = True) -> list[Table]:
    """The tables of a text or a workbook. Without `numbers`, one that may be all text."""
    plan = source.plan
    if foreign.FORMAT.recognise(source):
        return foreign.FORMAT.read(source)
    is_text = not is_workbook(source.data)
    if is_text and numbers and (regular := regular_table(source)):
        tables = [regular]
    else:
        tables, shared = [], Facts()
        for name, rows in rows_of(source, plan).items():
            if not numbers:
                found = text_table(rows, plan.decimal, name)
            elif name == (plan.sheet or name):
                found = sheet_tables(
                    rows, plan, unfinished=is_text and source.unfinished, sheet=name
                )
            else:
                found = sheet_tables(rows, Plan(decimal=plan.decimal), sheet=name)
            for table in found:
                table.part = f"{name} {table.part}".strip()
            if not (found or is_text):
                shared |= facts_in_rows(rows[:200])  # a sheet of notes or settings
            tables += found
        for table in tables if shared.values or shared.notes else ():
            table.facts = shared | table.facts
    if source.guessed_encoding:
        _check_labels(tables, source.guessed_encoding)
    if numbers:
        _check_rows(source, tables)
    return tables


def rows_of(source: Source, plan: Plan) -> dict[str, list[Row]]:
    """The rows of each sheet, if the sheet that the plan names is among them."""
    if plan.sheet and plan.sheet not in source.pages:
        names = [name for name in source.pages if name]
        remedy = suggest(plan.sheet, names) if names else "Only a workbook has sheets."
        raise plan.misfit("sheet", f"is '{plan.sheet}', which the file doesn't have", remedy)
    return source.pages


def _check_rows(source: Source, tables: list[Table]) -> None:
    """Refuse a plan whose rows aren't those of any table."""
    plan, regions = source.plan, [table.region for table in tables if table.region]
    if plan.first_row and not any(region.rows[0] + 1 == plan.first_row for region in regions):
        key, row, what = "first_row", plan.first_row, "starts no table of numbers"
    elif plan.header_row and not regions:
        key, row, what = "header_row", plan.header_row, "has no table of numbers under it"
    else:
        return
    place = f"{'row' if is_workbook(source.data) else 'line'} {row}"
    raise plan.misfit(key, f"is {row}, which {what}", place=place)


def _check_labels(tables: list[Table], guess: str) -> None:
    """A guess at the code page is harmless in a title, but would garble a name or a unit."""
    for table in tables:
        for column in table.columns:
            unit = (
                column.meaning.name and not column.meaning.unit and _GARBLED.search(column.header)
            )
            if unit or (column.values is None and not "".join(column.texts()).isascii()):
                raise DataError(
                    f"column '{column.header}' has text that isn't UTF-8, in an unknown encoding",
                    sentence(
                        "Save the file as UTF-8, or give ",
                        Remedy("encoding", Blank("NAME")),
                        f" (perhaps {guess}).",
                    ),
                    code="encoding",
                    place=table.place,
                )


def _read(source: Source) -> list[Table]:
    if not is_workbook(source.data):
        foreign.check_is_data(source)
    tables = ordinary_tables(source)
    if not tables and any(
        _heads_a_sweep(row) for rows in source.pages.values() for row in rows[-4:]
    ):
        raise truncated("there is a header, and no data under it")
    return tables


def _heads_a_sweep(row: Row) -> bool:
    electrodes = {interpret(str(cell)).electrode for cell in row}
    return {"gate", "drain"} <= electrodes and 2 * recognised(row) > len(row)


def _read_pymeasure(source: Source) -> list[Table]:
    """PyMeasure's results: the procedure's parameters as comments, then a table."""
    tables = ordinary_tables(source)
    if not tables:
        raise truncated("the parameters have no data after them")
    # The procedure's other columns are readings, and no labels of the user's.
    return [replace(table, free_form=False) for table in tables]


WORKBOOK = Format("workbook", lambda source: is_workbook(source.data), _read, is_ordinary=True)
TEXT = Format("table", lambda source: True, _read, is_ordinary=True)
PYMEASURE = Format(
    "pymeasure",
    lambda source: source.head.startswith("#Procedure:"),
    _read_pymeasure,
    is_ordinary=True,
)
