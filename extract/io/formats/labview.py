"""LabVIEW ``.lvm``: a file header, then segments that each have a header and a table."""

from __future__ import annotations

import re

from extract.io.formats.base import Format
from extract.io.limits import truncated
from extract.io.metadata.cells import Row, kind, number, text_of
from extract.io.metadata.stated_conditions import facts_in_rows
from extract.io.metadata.units import parse_unit
from extract.io.tables.columns import build_table
from extract.io.tables.delimited import split_rows
from extract.io.tables.source import Source
from extract.io.tables.table import Table

_END = "***End_of_Header***"


def _read(source: Source) -> list[Table]:
    separator = "," if re.search(r"^Separator[,\t]Comma", source.head, re.MULTILINE) else "\t"
    mark = re.search(r"^Decimal_Separator[,\t]([.,])", source.head, re.MULTILINE)
    decimal = source.plan.decimal or (mark[1] if mark else None)
    rows = split_rows(source.text, separator)
    heads = [k for k, row in enumerate(rows) if row and row[0] == "X_Value"]
    if _END not in source.text or not heads:
        raise truncated("the headers are not followed by a table headed X_Value")
    tables, done = [], 0
    common = facts_in_rows(rows[: heads[0]])
    for head, limit in zip(heads, [*heads[1:], len(rows)], strict=True):
        settings = {row[0]: row for row in rows[done:head] if row}
        stop = next(
            (k for k in range(head + 1, limit) if rows[k] and kind(rows[k][0]) == "t"), limit
        )
        data = [k for k in range(head + 1, stop) if any(map(text_of, rows[k]))]
        samples = number([*settings.get("Samples", ()), "", ""][1])
        if not data or len(data) < samples:
            raise truncated(f"a segment has only {len(data)} of its samples", f"line {head + 1}")
        unfinished = source.unfinished and data[-1] == len(rows) - 1
        table = build_table(
            _headers(rows[head], settings), rows, data, decimal, unfinished=unfinished
        )
        table.facts = common | facts_in_rows(rows[done:head])
        tables.append(table)
        done = stop
    return tables


def _headers(row: Row, settings: dict[str, Row]) -> list[str]:
    """Channel names with their units. X is the time, unless it is all that could be the sweep."""
    channels = [text for text in row if text not in ("X_Value", "Comment", "")]
    units = [*settings.get("Y_Unit_Label", ()), *[""] * len(row)]
    headers = []
    for text, unit in zip(row, units, strict=False):
        if text == "X_Value":
            text = "X" if len(channels) == 1 else "X_Value time"
        elif text == "Comment":
            text = "Comment status"
        else:
            text = re.sub(r"^Untitled", "Y", text)
            text += f" ({unit})" if parse_unit(unit) and "(" not in text else ""
        headers.append(text)
    return headers


FORMAT = Format("labview", lambda source: source.head.startswith("LabVIEW Measurement"), _read)
