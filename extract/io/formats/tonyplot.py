"""TonyPlot's CSV export: quoted headers such as ``"Gate Voltage"``, over bare numbers."""

from __future__ import annotations

import re

from extract.io.formats.base import Format, never, simulated
from extract.io.formats.plain import ordinary_tables
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_SIGNAL = re.compile(r"(\S+) (?:(Voltage)|Current)", re.IGNORECASE)


def _recognise(source: Source) -> bool:
    header, _, rest = source.head.partition("\n")
    quoted = '"Gate Voltage"' in header and '"Drain Current"' in header
    return "gate int. voltage" in source.head.lower() or (
        quoted and '"' not in rest and "(" not in header
    )


def _read(source: Source) -> list[Table]:
    tables = []
    for found in ordinary_tables(source):
        columns = []
        for column in found.columns:
            if signal := _SIGNAL.fullmatch(column.header):
                name = "v" if signal[2] else "i"
                columns.append(Column.at(signal[1], name, column.numbers(), column.header))
        table = simulated(columns)
        table.complete = bool(table.signals("v", "source"))  # or else only what was on the plot
        tables.append(table)
    return tables


FORMAT = Format("tonyplot", _recognise, _read, certain=never, is_ordinary=True)
