"""Reading a table's columns, whatever they hold, and grouping its rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.conditions import level_numbers
from extract.devices import device_numbers
from extract.errors import DataError, UsageError
from extract.labels import group_numbers, label_texts
from extract.models.base import Floats, Model

Integers = NDArray[np.int64]

#: What is applied to a device, as against what the device is.
CONDITIONS = ("vgs", "vds", "vbs", "temp_k")


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """The column as floats: NaN for a cell that is empty or infinite, or if it is absent."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table[name]
    if not pd.api.types.is_numeric_dtype(column):
        cells = pd.Series(texts(table, name)).str.strip()
        column = pd.to_numeric(cells, errors="coerce")
        if len(wrong := cells[column.isna() & ~cells.str.lower().isin(["", "nan"])]):
            raise DataError(
                f"the column {name} holds the text '{wrong.iloc[0][:40]}'",
                "Leave a cell empty where the value is unknown.",
                place=f"row {wrong.index[0] + 1}",
            )
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def texts(table: pd.DataFrame, name: str) -> Any:
    """The column as texts: empty for a cell that is empty, or if it is absent."""
    if name not in table:
        return np.full(len(table), "", dtype=object)
    return label_texts(table[name]).to_numpy(object)


def as_table(rows: Any) -> pd.DataFrame:
    """A table from columns by name, where a single value holds for every row."""
    if isinstance(rows, pd.DataFrame):
        return rows
    try:
        single = isinstance(rows, Mapping) and all(map(pd.api.types.is_scalar, rows.values()))
        return pd.DataFrame([rows] if single else rows)
    except (TypeError, ValueError) as error:
        raise UsageError(
            f"these rows make no table ({error})",
            'Give a DataFrame, or lists of one length: {"l_um": [0.2, 1], "vbs": 0}.',
        ) from None


def plain_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy whose rows count from 0 and whose columns have distinct text names."""
    plain = table.reset_index(drop=True).rename(columns=str)
    plain.attrs = {}
    if len(twice := plain.columns[plain.columns.duplicated()]):
        raise DataError(f"the table has two columns named {twice[0]}", "Remove or rename one.")
    return plain


def ranks(table: pd.DataFrame, name: str) -> Integers:
    """For each row, the rank of its value among the column's distinct conditions."""
    return level_numbers(name, numbers(table, name))


def geometry_names(models: Iterable[Model], table: pd.DataFrame) -> list[str]:
    """The columns that tell one design of device from another, whether or not a model uses them."""
    declared = [q.name for model in models for q in model.quantities if not q.mirrored]
    names = dict.fromkeys(["l_um", "w_um", *declared])
    return [
        name
        for name in names
        if name in table and name not in CONDITIONS and ranks(table, name).any()
    ]


def takes_temperature(model: Model) -> bool:
    """Whether the temperature is one of the model's inputs."""
    return any(q.name == "temp_k" and q.is_input for q in model.quantities)


def geometry_numbers(table: pd.DataFrame, names: Sequence[str]) -> Integers:
    """For each row, a number that it shares with the other rows of the same geometry."""
    return group_numbers((ranks(table, name) for name in names), len(table))


def devices_of(table: pd.DataFrame, geometry: Sequence[str]) -> Integers:
    """For each point, a number that it shares with the other points of its transistor."""
    return group_numbers([device_numbers(table), geometry_numbers(table, geometry)], len(table))


def describe(table: pd.DataFrame, row: int, names: Sequence[str]) -> str:
    """A row by these of its columns, such as ``l_um = 0.13, vbs = -1.2``."""
    return ", ".join(f"{name} = {numbers(table.iloc[[row]], name)[0]:g}" for name in names)
