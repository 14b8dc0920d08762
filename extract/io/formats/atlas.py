"""Silvaco ATLAS ``.log``: a record a line, with a numeric code for each column."""

from __future__ import annotations

import re
from collections import defaultdict

from extract.errors import DataError, NoSweepError
from extract.io.formats.base import Format, check_last_number, declared, number_grid, simulated
from extract.io.limits import truncated
from extract.io.metadata.cells import number
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_START = re.compile(r"(?:#.*\n\s*)*v (?:ATLAS|ATHENA|DEVEDIT|VICTORY)", re.IGNORECASE)
# The code of electrode k is one of these plus k.
_APPLIED, _CURRENT, _INTERNAL = 1, 19, 600
_MAX_ELECTRODES = _CURRENT - _APPLIED
_TIME, _TEMPERATURE = 61, "15"


def _read(source: Source) -> list[Table]:
    records: dict[str, str] = defaultdict(str)
    runs: list[tuple[list[int], list[str]]] = []
    for at, line in enumerate(source.text.split("\n"), 1):
        tag, *words = line.split() or [""]
        if tag == "p" and words:
            codes = [declared(word, "a column's code") for word in words[1:]]
            if len(codes) != declared(words[0], "columns"):
                raise truncated(f"{len(codes)} of {words[0]} column codes", f"line {at}")
            runs.append((codes, []))
        elif tag == "d" and runs:
            if len(words) != len(runs[-1][0]):
                raise truncated(f"{len(words)} of {len(runs[-1][0])} values", f"line {at}")
            runs[-1][1].extend(words)
        elif tag in ("f", "y", "z"):
            records[tag] = line.strip()[1:]
    if not runs:
        raise NoSweepError("a Silvaco structure, or a log with no columns")
    if not runs[-1][1]:
        raise NoSweepError("a Silvaco log with no solutions in it")
    check_last_number(source, runs[-1][1], len(runs[-1][0]))
    names = re.findall(r'"([^"]*)"', records["f"]) or records["f"].split()[1:]
    tables = [_table(codes, words, names) for codes, words in runs if words]
    constants = dict(zip(records["y"].split()[1:], records["z"].split(), strict=False))
    for table in tables:
        if (kelvin := number(constants.get(_TEMPERATURE, ""))) > 0:
            table.facts.add("temp_k", kelvin)
    return tables


def _table(codes: list[int], words: list[str], names: list[str]) -> Table:
    data = dict(zip(codes, number_grid(words, len(codes)).T, strict=True))
    count = len(names) or max(
        sum(_INTERNAL < code < _INTERNAL + 100 for code in codes),
        sum(_APPLIED < code <= _CURRENT for code in codes),
    )
    signals = [code for code in codes if code <= _CURRENT + count]
    if count > _MAX_ELECTRODES or len(set(signals)) < len(signals):
        raise DataError(
            f"the column codes of this log's {count} electrodes are ambiguous",
            "Export the gate voltage and drain current with DeckBuild's extract, or as CSV.",
        )
    columns = []
    for k in range(1, count + 1):
        name = names[k - 1] if names else str(k)
        voltage = data.get(_APPLIED + k, data.get(_INTERNAL + k))
        for quantity, values in (("v", voltage), ("i", data.get(_CURRENT + k))):
            if values is not None:
                columns.append(Column.at(name, quantity, values))
    table = simulated(columns, complete=True)
    if _TIME in data and data[_TIME].any():
        table.notes.append("a transient run, so id includes displacement current")
    return table


FORMAT = Format("atlas", lambda source: bool(_START.match(source.head)), _read)
