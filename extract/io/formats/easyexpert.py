"""Keysight EasyEXPERT CSV (B1500A, 4155, 4156, B2900), with or without a tag on each line."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from extract.curves import Floats
from extract.io import limits
from extract.io.formats.base import Format, declared
from extract.io.limits import truncated
from extract.io.metadata.cells import Row, kind, number, text_of
from extract.io.metadata.headers import TERMINALS, Meaning, interpret, terminal
from extract.io.plan import Plan
from extract.io.sniff.layout import find_tables
from extract.io.tables.columns import build_table
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_START = re.compile(r'^ *"?setup ?title"? *[,;\t]', re.IGNORECASE | re.MULTILINE)
_OWN_KEYS = re.compile(
    r"(?:Primitive|Application)Test|Test ?Parameter|Channel\.[IV]Name|Dimension1"
)
_SETTING = re.compile(r"\s*[A-Z][A-Za-z]+\.[A-Z]")
_PARAMETERS = ("testparameter", "dutparameter", "deviceparameter")


@dataclass
class _Record:
    """One test. ``settings`` holds the lists, and ``variables`` an application test's values."""

    settings: dict[str, list[str]] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    table: Table | None = None
    curves: int = 1

    @property
    def called(self) -> bool:
        """Whether an application test ran this one."""
        return self.setting("testrecord.entrypoint").lower() == "false"

    def setting(self, key: str, position: int = 0) -> str:
        return (self.settings.get(key, [])[position:] or [""])[0]

    def value(self, key: str, position: int = 0) -> float:
        """A setting that is a number, or a product of variables such as ``Vd*Polarity``."""
        factors = (factor.strip().lower() for factor in self.setting(key, position).split("*"))
        return math.prod(number(self.variables.get(factor, factor)) for factor in factors)


def _read(source: Source) -> list[Table]:
    rows = source.rows
    starts = [k for k, row in enumerate(rows) if row and _key(row[0]) == "setuptitle"]
    records: list[_Record] = []
    variables: dict[str, str] = {}
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
        record = _record(source, start, stop)
        if record.variables or not record.called:
            variables = record.variables
        record.variables = variables  # the tests that an application test calls share its values
        if record.table is None:
            continue
        if records and _same_data(records[-1], record):
            record = max(records.pop(), record, key=lambda each: "channel.vname" in each.settings)
        records.append(record)
    return [_with_settings(record, f"record {k}") for k, record in enumerate(records, 1)]


def _key(cell: str) -> str:
    return cell.replace(" ", "").lower()


def _record(source: Source, start: int, stop: int) -> _Record:
    rows, record, data = source.rows, _Record(), []
    for k in range(start, stop):
        tag = _key(rows[k][0]) if rows[k] else ""
        if tag == "datavalue":
            data.append(k)
        elif tag and kind(tag) != "n":
            cells = [text_of(cell) for cell in rows[k][1:]]
            if tag in (*_PARAMETERS, "metadata") and cells:
                tag = _key(cells.pop(0))
            record.settings[tag] = cells
            if tag == "value":
                names = map(str.lower, record.settings.get("name", []))
                record.variables |= zip(names, cells, strict=False)
    unfinished = stop == len(rows) and source.unfinished
    if "dataname" in record.settings or "dimension1" in record.settings:
        _read_tagged(source, record, data, unfinished)
    else:
        _read_untagged(source, record, [*[[]] * start, *rows[start:stop]], unfinished)
    if record.table is None and stop == len(rows) and not record.called:
        raise truncated("the last test has settings, and no data", f"line {start + 1}")
    return record


def _read_tagged(source: Source, record: _Record, data: list[int], unfinished: bool) -> None:
    points, curves = (
        max((declared(text, "points") for text in record.settings.get(key, []) if text), default=1)
        for key in ("dimension1", "dimension2")
    )
    limits.check_limit(points * curves, limits.MAX_VALUES, "points")
    if len(data) < points * curves or "dataname" not in record.settings:
        raise truncated(f"{len(data)} of {points * curves} rows of data are there")
    if data:
        headers = ["DataName", *record.settings["dataname"]]
        decimal = source.plan.decimal
        record.table = build_table(headers, source.rows, data, decimal, unfinished=unfinished)
        del record.table.columns[0]
        record.curves = curves if len(data) == points * curves else 0


def _read_untagged(source: Source, record: _Record, rows: list[Row], unfinished: bool) -> None:
    dotted = (k for k, row in enumerate(rows) if any(map(_SETTING.match, row[:2])))
    after = max(dotted, default=-1) + 1
    rows = [*[[]] * after, *rows[after:]]
    tables = find_tables(rows, Plan(decimal=source.plan.decimal), unfinished=unfinished)
    if not tables:
        return
    record.table = tables[-1]
    stepped = "VAR2" in record.settings.get("channel.func", [])
    curves = record.value("measurement.secondary.count") if stepped else 1
    record.curves = int(curves) if 1 <= curves <= limits.MAX_VALUES else 0
    start, stop, step = (
        record.value(f"measurement.primary.{k}") for k in ("start", "stop", "step")
    )
    points = abs((stop - start) / step) if step else math.nan
    size = record.table.size
    headers = [column.header for column in record.table.columns]
    if len(set(headers)) < len(headers):
        record.curves = 0  # side by side
    elif size % (record.curves or 1) or size < record.curves * points:
        raise truncated(f"{size} rows don't make the {record.curves} sweeps that were set up")


def _same_data(first: _Record, second: _Record) -> bool:
    """An application test stores its data once itself, and once in the test that it calls."""
    return not _currents(first).isdisjoint(_currents(second))


def _currents(record: _Record) -> set[bytes]:
    columns = record.table.columns if record.table else []
    found = (column.values for column in columns if column.meaning.name == "i")
    return {each.tobytes() for each in found if each is not None and (abs(np.diff(each)) > 0).any()}


def _with_settings(record: _Record, part: str) -> Table:
    assert record.table is not None
    table = replace(record.table, part=part, free_form=False)
    size = table.size
    if record.curves:
        table.breaks = list(range(0, size, max(size // record.curves, 1)))
    derived = record.settings.get("function.user.name", [])
    table.columns = [
        c.meant(name="", derived=True) if c.header in derived and c.meaning.tag else c
        for c in table.columns
    ]
    for k, voltage in enumerate(record.settings.get("channel.vname", [])):
        if voltage:
            _add_channel(table, record, k, size)
    for name, text in record.variables.items():
        if interpret(name).name == "v":
            text = str(number(text) * number(record.variables.get("polarity", "1")))
            table.heading += f"\n{name} = {text}"  # A drain sweep's gate voltage is found there.
        if name != "polarity":  # a factor on the voltages, which is often left at 1 for a p device
            table.facts.state(f"{name} (C)" if name == "temp" else name, text)
    return table


def _add_channel(table: Table, record: _Record, k: int, size: int) -> None:
    """Name the channel's columns, and rebuild its voltage if that isn't one of them."""
    names = {record.setting("channel.vname", k): "v", record.setting("channel.iname", k): "i"}
    spelt = [interpret(name).electrode for name in names]
    spelt.append(terminal(record.setting("channel.unit", k)))
    electrode = next((name for name in spelt if name in TERMINALS), spelt[0] or str(k + 1))
    for n, column in enumerate(table.columns):
        if column.header in names and column.header:
            table.columns[n] = replace(column, meaning=Meaning(names[column.header], electrode))
    function, mode = record.setting("channel.func", k), record.setting("channel.mode", k).upper()
    voltage = record.setting("channel.vname", k)
    if all(column.header != voltage for column in table.columns):
        values = np.zeros(size) if mode == "COMMON" else _programmed(record, function, k, size)
        if mode.startswith("I") or values is None:
            values = np.full(size, np.nan)
        table.columns.append(Column(voltage, values, Meaning("v", electrode)))
    limit = record.value("measurement.bias.compliance", k)
    table.limit(
        electrode, record.value("measurement.secondary.compliance") if function == "VAR2" else limit
    )
    table.complete = True


def _programmed(record: _Record, function: str, k: int, size: int) -> Floats | None:
    if function == "CONST":
        return np.full(size, record.value("measurement.bias.source", k))
    if not record.curves:
        return None
    points = size // record.curves
    if function == "VAR2":
        start, step = (record.value(f"measurement.secondary.{key}") for key in ("start", "step"))
        return np.repeat([start + step * n if n else start for n in range(record.curves)], points)
    if function != "VAR1" or record.setting("measurement.primary.scale").upper().startswith("LOG"):
        return None
    start, stop = (record.value(f"measurement.primary.{key}") for key in ("start", "stop"))
    double = record.setting("measurement.primary.locus").lower() == "double"
    out = np.linspace(start, stop, points // 2 if double else points)
    sweep = np.concatenate([out, out[::-1]]) if double else out
    return np.tile(sweep, record.curves) if len(sweep) == points else None


FORMAT = Format(
    "easyexpert",
    lambda source: bool(_START.search(source.head)),
    _read,
    certain=lambda source: bool(_OWN_KEYS.search(source.head)),
)
