"""A module per format, and the order in which they are tried."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from extract.errors import NoSweepError, plural, suggest
from extract.io.formats import (
    atlas,
    atlas_runtime,
    cadence,
    custom,
    deckbuild,
    easyexpert,
    foreign,
    hspice,
    json_file,
    keithley,
    labview,
    ltspice,
    matlab,
    mdm,
    npz,
    pisces,
    plain,
    sentaurus,
    spice,
    svisual,
    sweepme,
    tdms,
    tonyplot,
)
from extract.io.formats.base import Format
from extract.io.plan import Plan
from extract.io.tables.regions import table_in
from extract.io.tables.source import Source
from extract.io.tables.table import Table
from extract.io.tables.workbook import is_workbook

_OF_ARRAYS = (matlab.FORMAT, npz.FORMAT, tdms.FORMAT)
_FORMATS = (
    # Told by their first line.
    mdm.FORMAT,
    spice.FORMAT,
    sentaurus.FORMAT,
    atlas.FORMAT,
    foreign.TIF,
    easyexpert.FORMAT,
    plain.PYMEASURE,
    labview.FORMAT,
    hspice.SWEEP_FILE,
    # Not text.
    *_OF_ARRAYS,
    foreign.FORMAT,
    keithley.FORMAT,
    plain.WORKBOOK,
)
#: These are told by their layout, which an ordinary table may have by chance.
_BY_LAYOUT = (
    json_file.FORMAT,
    atlas_runtime.FORMAT,
    hspice.LISTING,
    ltspice.FORMAT,
    deckbuild.FORMAT,
    sweepme.FORMAT,
    cadence.FORMAT,
    svisual.FORMAT,
    tonyplot.FORMAT,
    pisces.FORMAT,
    plain.TEXT,
)


def formats_to_try(source: Source) -> list[Format]:
    """The format that the plan names or that claims the file, and any to fall back on.

    The user's own formats are asked first, and plain text last.
    """
    plan, known = source.plan, (*custom.user_readers(), *_FORMATS, *_BY_LAYOUT)
    _check_not_skipped(plan)
    ordinary = plain.WORKBOOK if is_workbook(source.data) else plain.TEXT
    if plan.format in (plain.WORKBOOK.name, plain.TEXT.name) or (plan.format and not source.data):
        return [ordinary]
    if plan.format:
        named = [found for found in known if found.name == plan.format]
        if not named:
            remedy = suggest(plan.format, dict.fromkeys(found.name for found in known))
            raise plan.misfit("format", f"is '{plan.format}', which is no format", remedy)
        known = tuple(found for found in named if found.recognise(source))
        if not known:
            raise plan.misfit("format", f"is '{plan.format}', and the file is not laid out as one")
        return [known[0]]
    found = next(found for found in known if found.recognise(source))
    locating = [key for each in plan.by_table() for key in each.locates]
    if locating and not (found.is_ordinary or found is foreign.FORMAT):
        if found in _BY_LAYOUT or not found.certain(source):
            return [ordinary]
        cause = f"is for ordinary tables, and this file's format is {found.name}"
        raise plan.misfit(locating[0], cause, f'Remove it, or add format = "{ordinary.name}".')
    return [found] if found.certain(source) else [found, ordinary]


def _check_not_skipped(plan: Plan) -> None:
    if plan.skip:
        raise NoSweepError("a plan says to skip it", code="skipped-by-plan")


def located_tables(source: Source, found: Format) -> list[tuple[Table, Plan]]:
    """The file's tables that the plan selects, each with what the plan says of it."""
    located, whole = [], None
    for plan in source.plan.by_table():
        if plan.sniff is False and found in (plain.TEXT, plain.WORKBOOK):
            sheet = plan.sheet or next(iter(source.pages))
            located.append((table_in(plain.rows_of(source, plan)[sheet], plan, sheet), plan))
            continue
        by_name = any(isinstance(c, str) for choices in plan.columns.values() for c in choices)
        if plan is not source.plan and (plan.locates or plan.sheet or by_name):
            tables = _numbered(found.read(source.under(plan)))
        else:
            tables = whole = _numbered(found.read(source)) if whole is None else whole
        located += [(table, plan) for table in _selected(tables, plan)]
    return located


def _numbered(tables: list[Table]) -> list[Table]:
    for number, table in enumerate(tables, 1):
        table.number = number
    return tables


def _selected(tables: list[Table], plan: Plan) -> list[Table]:
    if plan.sheet:
        own = [t for t in tables if plan.sheet == (t.region.sheet if t.region else t.part)]
        if not own:
            names = ", ".join(dict.fromkeys(t.region.sheet if t.region else t.part for t in tables))
            cause = f"is '{plan.sheet}', which holds no table"
            raise plan.misfit("sheet", cause, f"Choose from: {names}." if names else "")
        tables = own
    if plan.block:
        by_number = {table.number: table for table in tables}
        if lost := [number for number in plan.block if number not in by_number]:
            raise plan.misfit("block", f"is {lost[0]}, of {plural(len(tables), 'table')} found")
        tables = [by_number[number] for number in plan.block]
    return tables


def any_tables(source: Source, *, numbers: bool = True) -> list[tuple[Table, Plan]]:
    """As `located_tables`, for a file that may hold anything. Without `numbers`, even only text."""
    _check_not_skipped(source.plan)
    for found in (*_OF_ARRAYS, json_file.FORMAT):
        if found.recognise(source):
            return located_tables(source, found)
    return located_tables(
        source, replace(plain.TEXT, read=partial(plain.ordinary_tables, numbers=numbers))
    )
