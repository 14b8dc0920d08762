"""Keithley 4200 workbooks from KITE and Clarius: a sheet for each run, and their settings."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from extract.curves import Floats
from extract.io.formats.base import Format
from extract.io.metadata.cells import Row, number, text_of
from extract.io.metadata.headers import TERMINALS, Meaning, interpret, terminal
from extract.io.metadata.quantities import label_name
from extract.io.plan import Plan
from extract.io.sniff.layout import find_tables
from extract.io.tables.columns import build_table
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table
from extract.io.tables.workbook import is_workbook

_RUN = re.compile(r"(?:run|append|cycle)_?\d+|(?:latest|initial)_run")
_ROWS = {
    "device_terminal": "terminal", "name": "name", "compliance": "compliance", "step": "step",
    "forcing_function": "mode", "operation_mode": "mode", "stop": "stop",
    "start_level": "level", "start_bias": "level", "bias": "level", "start": "level",
}  # fmt: skip


@dataclass
class _Run:
    """One run's settings: a dictionary for each terminal, and the names of its formulas."""

    name: str = ""
    terminals: list[dict[str, str]] = field(default_factory=list)
    formulas: set[str] = field(default_factory=set)


def _recognise(source: Source) -> bool:
    return is_workbook(source.data) and bool(_runs(source))


def _read(source: Source) -> list[Table]:
    runs = _runs(source)
    sheets = {
        name: rows
        for name, rows in source.sheets.items()
        if len(rows) > 1 and not label_name(name).startswith(("settings", "calc"))
    }
    by_name = {run.name: run for run in runs}
    tables = []
    for k, (name, rows) in enumerate(sheets.items()):
        run = by_name.get(label_name(name).replace("_", ""))
        if run is None and len(runs) == len(sheets) and not runs[k].name:
            run = runs[k]
        elif run is None and all(other.terminals == runs[0].terminals for other in runs):
            run = runs[0]
        for table in _tables(rows, name, source.plan.decimal):
            table.part = "Cycle1" if name == "Data" and "cycle2" in by_name else name
            tables.append(_with_settings(table, run) if run else replace(table, free_form=False))
    return tables


def _tables(rows: list[Row], sheet: str, decimal: str | None) -> list[Table]:
    headers = [text_of(cell) for cell in rows[0]]
    if sum(bool(interpret(header).name) for header in headers) < 2:
        return find_tables(rows, Plan(decimal=decimal), sheet=sheet)
    filled = [k for k, row in enumerate(rows) if k and row]
    return [build_table(headers, rows, filled, decimal, sheet=sheet)] if filled else []


def _runs(source: Source) -> list[_Run]:
    runs: list[_Run] = []
    banner = ""
    for name, rows in source.sheets.items():
        for row in rows if label_name(name).startswith("settings") else ():
            first, *cells = (text_of(cell) for cell in row or [""])
            key = label_name(first)
            if _RUN.fullmatch(key):
                banner = "data" if key.endswith("_run") else key.replace("_", "")
            elif key == "device_terminal":
                runs.append(_Run(banner, [{"terminal": cell} for cell in cells]))
                banner = ""
            elif runs and key in _ROWS:
                for settings, cell in zip(runs[-1].terminals, cells, strict=False):
                    if cell not in ("", "N/A"):
                        settings.setdefault(_ROWS[key], cell)
            elif runs and "=" in first:
                runs[-1].formulas.add(first.partition("=")[0].strip().lower())
    return runs


def _with_settings(table: Table, run: _Run) -> Table:
    """Keep the measured columns, and add the voltages that only the settings hold."""
    terminals = _by_electrode([each for each in run.terminals if each["terminal"]])
    names: dict[str, Meaning] = {}
    for electrode, settings in terminals.items():
        forced = settings.get("name", "").lower()
        for stem in (settings["terminal"].lower(), forced[:-1]):
            names |= {f"{stem}{name}": Meaning(name, electrode) for name in "vi"}
        if "voltage" in settings.get("mode", "").lower():
            names[forced] = Meaning("v", electrode)
    columns = []
    for column in table.columns:
        stem, _, step = column.header.lower().removesuffix(")").partition("(")
        stem, step = (stem.strip(), step) if step.isdecimal() else (column.header.lower(), "")
        if stem in run.formulas and stem not in names:
            column = column.meant(name="", electrode="", derived=True)
        elif stem in names:
            column = replace(column, meaning=replace(names[stem], tag=step))
        columns.append(column)
    table = replace(table, columns=columns, free_form=False)
    steps = sorted({c.meaning.tag for c in columns if c.meaning.tag.isdecimal()}, key=int) or [""]
    for electrode, settings in terminals.items():
        _add_voltage(table, electrode, settings, steps)
        if "voltage" in settings.get("mode", "").lower():
            table.limit(electrode, number(settings.get("compliance", "")))
    # A body that is left open, or driven by a current, is not at 0 V.
    table.complete = all(table.signals("v", electrode) for electrode in terminals)
    return table


def _by_electrode(terminals: list[dict[str, str]]) -> dict[str, dict[str, str]]:
    """Terminals called A, B and C get numbers, so that B isn't taken for the body."""
    found = {}
    for k, settings in enumerate(terminals, 1):
        own = terminal(settings["terminal"]) if len(settings["terminal"]) > 1 else ""
        named = (own, interpret(settings.get("name", "")).electrode)
        electrode = next((name for name in named if name in TERMINALS), str(k))
        found[str(k) if electrode in found else electrode] = settings
    return found


def _add_voltage(table: Table, electrode: str, settings: dict[str, str], steps: list[str]) -> None:
    measured = table.signals("v", electrode)
    for k, tag in enumerate(steps):
        values = _programmed(settings, int(tag) - 1 if tag else k, table.size)
        if values is None:
            return
        if not measured:
            header = f"{settings['terminal']}V{f'({tag})' if tag else ''}"
            table.columns.append(Column(header, values, Meaning("v", electrode, tag=tag)))
        for column in measured if np.ptp(values) == 0 else ():
            # A bias that was reached is reported as programmed, without its reading's noise.
            if column.meaning.tag == tag and column.values is not None:
                reached = np.abs(column.values - values) <= 0.02 * np.abs(values) + 1e-4
                column.values = np.where(reached, values, column.values)


def _programmed(settings: dict[str, str], step: int, size: int) -> Floats | None:
    mode = settings.get("mode", "").lower()
    level, stop, stride = (number(settings.get(key, "")) for key in ("level", "stop", "step"))
    if mode.startswith(("common", "ground")):
        return np.zeros(size)
    if "voltage" not in mode or "list" in mode or np.isnan(level):
        return None
    if "sweep" in mode:
        whole = stride and abs(abs((stop - level) / stride) + 1 - size) < 0.01
        return np.linspace(level, stop, size) if whole else None
    return np.full(
        size, level + np.copysign(stride, stop - level) * step if "step" in mode else level
    )


FORMAT = Format("keithley", _recognise, _read)
