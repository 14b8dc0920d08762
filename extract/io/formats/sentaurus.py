"""Sentaurus ``.plt`` (DF-ISE text): the datasets' names, then all their values in a stream."""

from __future__ import annotations

import re

from extract.curves import Floats
from extract.errors import NoSweepError
from extract.io.formats.base import Format, number_grid, simulated
from extract.io.limits import truncated
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_DATASETS = re.compile(r'datasets\s*=\s*\[((?:\s*"[^"]*")*)\s*\]')
_DATA = re.compile(r"\bData\s*\{")
_CONTACT = re.compile(r"(.+?)[ _](?:(OuterVoltage)|TotalCurrent)\b", re.IGNORECASE)


def contact_column(dataset: str, values: Floats) -> Column | None:
    """The column for a dataset that is a contact's voltage or its total current."""
    if match := _CONTACT.match(dataset):
        return Column.at(match[1], "v" if match[2] else "i", values, dataset)
    return None


def _read(source: Source) -> list[Table]:
    if not source.head.startswith("DF-ISE text") or re.search(r"type\s*=\s*[gdb]", source.head):
        raise NoSweepError("a Sentaurus grid, dataset or binary file, and not a current plot")
    datasets = _DATASETS.search(source.text)
    data = _DATA.search(source.text, datasets.end()) if datasets else None
    if datasets is None or data is None:
        raise truncated("there is no list of datasets, or no Data block")
    values, closed, _ = source.text[data.end() :].partition("}")
    if not closed:
        raise truncated("the Data block has no closing brace")
    if not values.strip():
        raise NoSweepError("a Sentaurus plot with no solutions in it")
    names = re.findall(r'"([^"]*)"', datasets[1])
    grid = dict(zip(names, number_grid(values.split(), len(names)).T, strict=True))
    columns = [column for name in grid if (column := contact_column(name, grid[name]))]
    if columns:
        return [simulated(columns, complete=True)]
    return [Table([Column.headed(name, grid[name]) for name in grid])]  # a mixed-mode circuit


FORMAT = Format("sentaurus", lambda source: source.head.startswith("DF-ISE"), _read)
