"""A column's values in the vocabulary's units: as a signal, a condition or a label."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.conditions import polarity_of
from extract.curves import COLUMNS, Floats
from extract.errors import DataError
from extract.io.metadata.quantities import (
    NUMERIC,
    TEXTUAL,
    in_vocabulary_unit,
    label_name,
)
from extract.io.metadata.units import shift
from extract.io.sniff.names.history import history_column
from extract.io.tables.stepping import moves
from extract.io.tables.table import Column, Table
from extract.labels import is_history
from extract.vocabulary import TERMS

#: Instruments write 9.91e37 or 1e101 for a reading that is out of range.
_OVERFLOW = 1e21
_RESULTS = {"vth", "vth_stderr", "method", "flags", "residual"}


def scaled(column: Column) -> Floats:
    """A voltage in V, or a current in A or A/µm, with the sign its header gives."""
    meaning = column.meaning
    if meaning.odd_unit:
        lost = meaning.odd_unit.replace("\ufffd", "").isascii()  # then no encoding brings it back
        raise DataError(
            f"unknown unit '{meaning.odd_unit}' in column '{column.header}'",
            "Write it as A, mA, uA, nA or A/um."
            + ("" if lost else " If µ is garbled, give --encoding NAME."),
        )
    values = column.numbers()
    if not (np.abs(values) < _OVERFLOW).all():
        values = np.where(np.abs(values) < _OVERFLOW, values, np.nan)
    values = shift(values, meaning.unit.power) if meaning.unit else values
    return values if meaning.sign > 0 else 0.0 - values


def condition(column: Column, notes: list[str]) -> NDArray[Any] | None:
    """A known condition's column in the vocabulary's terms, or None if it can't be that."""
    name = column.meaning.name
    if name == "polarity":
        texts = column.texts()
        spelt = {text: polarity_of(text) for text in set(texts)}
        known = all(letter or not text for text, letter in spelt.items())
        return np.array([spelt[text] for text in texts], dtype=object) if known else None
    if name in TEXTUAL:
        return column.texts()
    if column.header.strip() == "t" or column.values is None:
        return None
    if column.header.strip() == "T" and _is_a_clock(column.values):
        return None
    converted = in_vocabulary_unit(name, column.numbers(), column.meaning.unit)
    if converted is None:
        notes.append(f"column {column.header} has no unit that fits {name}, so it is only a label")
        return None
    if converted[1]:
        notes.append(converted[1])
    return converted[0] if column.meaning.sign > 0 else 0.0 - converted[0]


def _is_a_clock(values: Floats) -> bool:
    return len(values) > 8 and bool((np.diff(values) > 0).all() and 0 <= values[0] < values[-1] / 8)


def conditions_and_labels(
    table: Table, gates: list[Column], notes: list[str]
) -> tuple[dict[str, NDArray[Any]], dict[str, NDArray[Any]]]:
    """The columns of known conditions, and the other columns that may be labels."""
    conditions: dict[str, NDArray[Any]] = {}
    others: dict[str, NDArray[Any]] = {}
    for column in table.columns:
        meaning = column.meaning
        if meaning.name in ("v", "i"):
            spare = meaning.electrode not in ("drain", "source", "body") and column not in gates
            values = column.values if meaning.name == "v" and spare and not column.fault else None
            if values is not None and ((table.free_form and column.header) or moves(values)):
                others[label_name(column.header) or "v"] = values
            continue
        name = label_name(column.header)
        if meaning.label or (table.free_form and is_history(name)):
            others |= _declared_label(column, name)
            continue
        if meaning.derived or {meaning.name, name} & _RESULTS or meaning.name in conditions:
            continue
        known = meaning.name in NUMERIC or meaning.name in TEXTUAL
        if known and (values := condition(column, notes)) is not None:
            conditions["source_file" if meaning.name == "file" else meaning.name] = values
        elif table.free_form and name not in (*COLUMNS, *TERMS, "t") and name.strip("_0123456789"):
            others[name] = _label_values(column, name)
    for column in table.columns if table.free_form else ():
        if label_name(column.header) == "id_unit":
            conditions["id_unit"] = column.texts()
    return conditions, others


def _label_values(column: Column, name: str) -> NDArray[Any]:
    """A reading that changes from row to row is no label, so its spelling isn't looked at."""
    values = column.values
    if (
        values is not None
        and not column.fault
        and 2 * np.count_nonzero(np.diff(values) > 0) > len(values)
    ):
        return values
    return column.labels(name)


def _declared_label(column: Column, name: str) -> dict[str, NDArray[Any]]:
    """A time, a dose or a cycle count, or what a format says is a label."""
    if column.values is None and is_history(name):
        if (read := history_column(name, column.texts())) is not None:
            return dict([read])
        if column.meaning.derived:
            return {}  # the time of day
    return {name: _label_values(column, name)}
