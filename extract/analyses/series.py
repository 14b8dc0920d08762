"""Which rows of a V_th table belong together: a device's history, or devices measured alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract import conditions, devices, threshold
from extract.curves import COLUMNS, Floats
from extract.devices import words
from extract.errors import DataError, Note, suggest
from extract.labels import group_numbers, is_place, label_numbers, label_texts
from extract.labels import some as some

Numbers = NDArray[np.int64]

#: The column that holds the number of each row's curve, or -1.
CURVE = "_curve"
#: What must be equal before two thresholds can be compared, and the size of the device.
MEASURED_AT = ("polarity", "temp_k", "vds", "vbs", "direction", "method")
SIZE = ("l_um", "w_um", "multiplier")
#: Folders hold different types of transistor if their thresholds are this many volts apart, which
#: dies of one process never are, and this many times the median scatter within a folder.
_TYPES_APART, _TYPES_APART_IN_SCATTERS = 0.2, 8
_OWN = {*COLUMNS, *threshold.RESULT_COLUMNS, CURVE}


@dataclass
class Grouping:
    """For each row the number of its series, and the columns that name a series.

    ``names`` has columns that replace the table's, so that a series over ``chipA/100K`` and
    ``chipA/300K`` is named ``chipA``, and not by its first row.
    """

    numbers: Numbers
    keys: list[str]
    notes: list[Note] = field(default_factory=list)
    names: dict[str, NDArray[np.object_]] = field(default_factory=dict)


def floats(table: pd.DataFrame, name: str) -> Floats:
    """A column as numbers: NaN where it is unknown or infinite, or if it is absent."""
    if name not in table:
        return np.full(len(table), np.nan)
    values = label_numbers(table[name])
    if values is None:
        cells = label_texts(table[name])
        words = cells[pd.to_numeric(cells, errors="coerce").isna() & (cells != "")]
        raise DataError(
            f"the column {name} holds the text '{''.join(words.head(1))[:40]}', not a number",
            "Give numbers, with the unit in the column's name, and leave unknown cells empty.",
        )
    return np.where(np.isfinite(values), values, np.nan)


def labels_of(table: pd.DataFrame) -> list[str]:
    """The columns that the files or the user gave, as against the package's own."""
    return [str(name) for name in table if name not in _OWN]


def varying(table: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of these columns that hold more than one value."""
    return [name for name in names if name in table and table[name].nunique(dropna=False) > 1]


def require_label(table: pd.DataFrame, name: str, remedy: str) -> None:
    """Refuse a column that is absent or empty."""
    if name not in table or not (label_texts(table[name]) != "").any():
        others = [other for other in labels_of(table) if other != name]
        raise DataError(
            f"the data has no label '{name}'",
            f"{suggest(name, others) if others else ''} {remedy}".strip(),
        )


def group_by(table: pd.DataFrame, names: Iterable[str], within: Numbers | None = None) -> Numbers:
    """For each row, a number from 0 that it shares with the rows equal to it in these columns."""
    columns = [table[name] for name in names if name in table]
    return group_numbers(columns if within is None else [within, *columns], len(table))


def members(numbers: Numbers) -> list[Numbers]:
    """The positions of each group's rows."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def count_distinct(table: pd.DataFrame, name: str, numbers: Numbers) -> Numbers:
    """How many known values of a column each group has."""
    return np.asarray(table[name].groupby(numbers).nunique(), dtype=np.int64)


def parts(table: pd.DataFrame, name: str, keys: Sequence[str]) -> bool:
    """Whether a column tells apart any rows that these keys don't."""
    return bool(group_by(table, [*keys, name]).max() > group_by(table, keys).max())


def of_unlike_types(table: pd.DataFrame, numbers: Numbers) -> bool:
    """Whether folders hold different types of transistor, and not merely dies or sizes.

    Each then has several sizes, and their thresholds are further apart than any two dies'.
    """
    if not varying(table, ["folder"]):
        return False
    finer = group_by(table, ["folder"], numbers)
    centre = table["vth"].groupby(finer).transform("median")
    scatter = (table["vth"] - centre).abs().groupby(numbers).transform("median")
    gap = centre.groupby(numbers).transform("max") - centre.groupby(numbers).transform("min")
    several = count_distinct(table, "l_um", finer)[finer] > 1
    least = np.maximum(_TYPES_APART, _TYPES_APART_IN_SCATTERS * scatter)
    return bool(several.mean() > 0.5 and (gap > least).any())


def crosses(table: pd.DataFrame, name: str, axis: str, numbers: Numbers) -> bool:
    """Whether a column parts rows at one value of the axis, and leaves series along it."""
    finer, values = group_by(table, [name], numbers), floats(table, axis)
    return words.parts_equal_values(values, numbers, finer) and words.leaves_series(values, finer)


def histories(table: pd.DataFrame, axis: str, fixed: Sequence[str]) -> Grouping:
    """Each transistor's rows along ``axis``, at one value of each ``fixed`` column.

    The transistors are those of `extract.devices`. Any other label divides one's rows only if it
    parts rows at one value of the axis. A date or a run's number, which merely moves with the
    axis, does not. If that leaves no series at all, names may hold such a number too, and
    `words.join_running_words` joins them.
    """
    fixed = [name for name in fixed if name != axis]
    found, values, alike = devices.transistors(table), floats(table, axis), group_by(table, fixed)
    numbers = group_numbers([found.numbers, alike], len(table))
    has_series = count_distinct(table, axis, numbers).max() > 1
    if has_series or count_distinct(table, axis, alike).max() < 2:
        names = {name: column for name, column in found.columns.items() if name in table}
        places = [name for name in varying(table, found.keys) if is_place(name) and name != axis]
        notes = [*found.joined_notes(), *words.parted_notes(found, axis, values, alike)]
        grouping = Grouping(numbers, [*names, *places, *fixed], notes, names)
    else:
        joined = words.join_running_words(found, axis, values, alike)
        grouping = Grouping(joined.numbers, [*joined.names, *fixed], joined.notes, joined.names)
    for name in varying(table, [*labels_of(table), *MEASURED_AT]):
        if name not in (axis, *grouping.keys) and crosses(table, name, axis, grouping.numbers):
            grouping.keys.append(name)
            grouping.numbers = group_by(table, [name], grouping.numbers)
    placed = np.isfinite(values)
    results = [*threshold.RESULT_COLUMNS, CURVE, *set(labels_of(table)) - {axis}]
    grouping.notes += devices.disagreements(table[placed], results, grouping.numbers[placed])
    return grouping


def with_set_conditions(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each measured condition as it was set, and one spelling of polarity."""
    columns: dict[str, object] = {
        name: conditions.nominal(name, floats(table, name))
        for name in ("l_um", "w_um", "temp_k", "vds", "vbs")
    }
    multiplier = floats(table, "multiplier")
    columns["multiplier"] = np.where(multiplier > 0, multiplier, 1.0)
    if "polarity" in table:
        spelled = label_texts(table["polarity"])
        columns["polarity"] = spelled.map({v: conditions.polarity_of(v) for v in spelled.unique()})
    return table.assign(**columns)  # type: ignore[arg-type]
