"""LTspice's "Export data as text": the swept source, the traces, and a line before each step.

Such a file has often been through a spreadsheet, so it is read as loosely as any table.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from extract.io.formats.base import Format, check_last_number
from extract.io.limits import truncated
from extract.io.metadata.cells import Row, text_of
from extract.io.metadata.stated_conditions import facts_in_rows
from extract.io.sniff.circuit import IGNORED, Run, circuit_tables, swept_source
from extract.io.tables.columns import build_table
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_STEP = "Step Information:"
_SETTING = re.compile(r"(\w+)=(\S+)")
#: A current through a source, a resistor, a transistor's pin or a subcircuit's.
_BRANCH = re.compile(r"\bI(?:\([VR]\w+\)|[dgsbDGSB]\([MJZ]\w*\d\)|[xX]\(\w+:\w+\))")
_TRACE = re.compile(r"\b(?:[VI]|I[dgsbx])\([^()]+\)", re.IGNORECASE)
_SIGNAL = re.compile(rf"-?{_TRACE.pattern}|abs\({_TRACE.pattern}\)", re.IGNORECASE)
_LINES_ABOVE = 10


def _recognise(source: Source) -> bool:
    lines = source.head.split("\n", _LINES_ABOVE)[:_LINES_ABOVE]
    return any(map(_BRANCH.search, lines)) or _is_stepped(source)


def _is_stepped(source: Source) -> bool:
    above, step, _ = source.head.partition(_STEP)
    return bool(step and _TRACE.search(above))


def _read(source: Source) -> list[Table]:
    rows = source.rows
    filled = [k for k, row in enumerate(rows) if any(map(text_of, row))]
    head = next((k for k in filled if _TRACE.search(_line(rows[k]))), len(rows))
    steps = [k for k in filled if k > head and _STEP in _line(rows[k])]
    data = sorted({k for k in filled if k > head}.difference(steps))
    if not data:
        raise truncated("there is a header, and no data under it")
    headers = list(map(text_of, rows[head]))
    table = build_table(headers, rows, data, source.plan.decimal, unfinished=source.unfinished)
    check_last_number(source, [text_of(rows[k][-1]) for k in data[-2:]], 1)
    columns = _columns(table)
    bounds = [*np.searchsorted(data, steps or [head]), len(data)]
    if bounds[0] or min(np.diff(bounds)) < bounds[1] or not bounds[1]:
        raise truncated("a step has fewer points than another")
    runs = [
        Run(
            [
                replace(column, values=column.numbers()[start:stop], cells=None)
                for column in columns
            ],
            dict(_SETTING.findall(_line(rows[step]))) if steps else {},
        )
        for step, (start, stop) in zip(steps or [head], pairwise(bounds), strict=True)
    ]
    return circuit_tables(runs, facts_in_rows(rows[:head]))


def _line(row: Row) -> str:
    return " ".join(map(text_of, row))


def _columns(table: Table) -> list[Column]:
    """The sweep, and then the traces. An expression such as ``d(Id(M1))`` is no signal."""
    numeric = [column for column in table.columns if column.values is not None]
    others = [column for column in numeric if not _TRACE.search(column.header)]
    labelled = any(len(set(c.texts())) > 1 for c in table.columns if c.values is None)
    if len(others) != 1 or labelled:
        raise truncated(f"the columns aren't one sweep and its traces ({table.listing()})")
    (sweep,) = others
    traces = [
        column if _SIGNAL.fullmatch(column.header) else replace(column, meaning=IGNORED)
        for column in numeric
        if column is not sweep
    ]
    return [swept_source(sweep.header, sweep.numbers()), *traces]


FORMAT = Format("ltspice", _recognise, _read, certain=_is_stepped)
