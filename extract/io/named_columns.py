"""Any table with a header row, as columns with the vocabulary's names and units."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.curves import COLUMNS
from extract.errors import DataError
from extract.guesses import guess, still_guessed
from extract.io.apply import condition_values
from extract.io.formats import any_tables
from extract.io.metadata.headers import interpret
from extract.io.metadata.quantities import NUMERIC, TEXTUAL, label_name
from extract.io.metadata.units import shift
from extract.io.plan import SIGNALS, Plan
from extract.io.sniff.choices import with_choices
from extract.io.sniff.columns import condition_unit, signal_unit
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table
from extract.messages import Blank, Remedy, sentence

_SIGNALS = {signal: role for role, signal in SIGNALS.items()}
_UNIT_ENDINGS = ("_um", "_nm", "_cm2", "_cm3", "_deg")
_TEXTS = {name for name, blank in COLUMNS.items() if blank == ""} | {"method", "flags"}


def named_columns(source: Source, *, numbers: bool) -> dict[str, NDArray[Any]]:
    """The columns of a file's table, by name. Tables with the same columns are joined.

    `numbers` says that the table is sure to hold some, which helps to find it among titles.
    """
    located = any_tables(source, numbers=numbers) or any_tables(source, numbers=False)
    tables = [with_choices(table, plan) for table, plan in located]
    known = [sum(bool(column.meaning.name) for column in table.columns) for table in tables]
    if not tables or not any(column.header for table in tables for column in table.columns):
        doubt = next((f" ({table.doubt[0]})" for table in tables if table.doubt), "")
        raise DataError(
            f"no table with a header row was found{doubt}",
            sentence(
                "Head the columns with their names, such as l_um, vbs and vth, or give ",
                Remedy("columns", {"vth": Blank("POSITION")}),
                ".",
            ),
            code="unclear-columns",
        )
    parts = [
        _columns(table, plan, source.notes)
        for table, (_, plan), n in zip(tables, located, known, strict=True)
        if n or not any(known)
    ]
    best = max(parts, key=lambda part: ("vth" in part, len(part)))
    alike = [part for part in parts if part.keys() == best.keys()]
    if any("vth" in part for part in parts if part.keys() != best.keys()):
        raise DataError("several tables with different columns hold a vth", "Keep one to a file.")
    return {name: np.concatenate([part[name] for part in alike]) for name in best}


def _columns(table: Table, plan: Plan, notes: list[str]) -> dict[str, NDArray[Any]]:
    columns: dict[str, NDArray[Any]] = {}
    for column in _with_threshold([c for c in table.columns if not c.meaning.ignored], notes):
        name, values = _named(column, plan, notes)
        if name in columns and name in (*NUMERIC, *_SIGNALS.values()):
            raise DataError(
                f"two columns give {name}; found {table.listing()}",
                sentence("Choose one: ", Remedy("columns", {name: Blank("HEADER")}), "."),
                place=table.place,
            )
        if name:
            columns.setdefault(name, values)
    if "vs" in columns:
        source = columns.pop("vs")
        for column in table.columns:
            name = _SIGNALS.get((column.meaning.name, column.meaning.electrode), "")
            if name in ("vgs", "vds", "vbs") and name in columns and not column.meaning.referred:
                columns[name] = columns[name] - source
    for name, values in columns.items():
        if values.dtype != object:
            columns[name] = np.where(np.isinf(values), np.nan, values)
    size = len(next(iter(columns.values()), ()))
    given = plan.for_current("set", 0, 1)
    for name, value in (plan.for_current("assume", 0, 1) | table.facts.values | given).items():
        own = {"vd": "vds", "vb": "vbs"}.get(name, name)
        if name in given or own not in columns:
            columns[own] = np.full(size, value, object if isinstance(value, str) else float)
    notes[:] = still_guessed([*notes, *table.facts.notes.values()], given)
    return columns


def _with_threshold(columns: list[Column], notes: list[str]) -> list[Column]:
    """Take ``Vth_lin`` or ``Vth measured`` for the threshold, if there is no other."""
    words = [(c, label_name(c.header).split("_")) for c in columns if not c.meaning.name]
    found = [c for c, parts in words if {"vth", "vt", "vtlin", "vthlin"} & {*parts}]
    if len(found) != 1 or found[0].meaning.derived or any(c.meaning.name == "vth" for c in columns):
        return columns
    notes.append(guess("threshold-column", f"vth is the column {found[0].header}"))
    return [c.meant(name="vth") if c is found[0] else c for c in columns]


def _named(column: Column, plan: Plan, notes: list[str]) -> tuple[str, NDArray[Any]]:
    meaning, label = column.meaning, label_name(column.header)
    if label in _TEXTS and meaning.name != "polarity":
        return label, column.texts()
    signal = _SIGNALS.get((meaning.name, meaning.electrode))
    if signal and not meaning.tag and (column.values is not None or signal != "id"):
        return signal, column.in_unit(
            plan.units.get(signal, [""])[0] or signal_unit(column, signal)
        ).scaled()
    if meaning.name in NUMERIC:
        column.numbers()
    if meaning.name in NUMERIC or meaning.name in TEXTUAL:
        if (unit := condition_unit(column, plan, notes)) is not None:
            written = column.in_unit(unit) if unit else column
            return meaning.name, condition_values(written, meaning.name)
        if meaning.name in NUMERIC and column.header != "t":
            raise DataError(
                f"can't tell the unit of column '{column.header}'",
                f"Put it in the header, or name the column {meaning.name}.",
            )
    if column.values is None or (column.fault and not label.endswith(_UNIT_ENDINGS)):
        return label, column.texts()
    if not column.fault and (labels := column.labels(label)).dtype == object:
        return label, labels
    in_cells = meaning.unit and not interpret(column.header).unit
    return label, shift(column.numbers(), meaning.unit.power if meaning.unit and in_cells else 0)
