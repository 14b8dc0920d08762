"""Which rows of a V_th table belong together: a device's history, or devices measured alike."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract import conditions, devices, threshold
from extract.curves import COLUMNS, Floats
from extract.errors import DataError, Note, suggest
from extract.labels import group_numbers, is_place, label_numbers, label_text, label_texts
from extract.labels import some as some
from extract.messages import sentence

Numbers = NDArray[np.int64]

#: The column that holds the number of each row's curve, or -1.
CURVE = "_curve"
#: What must be equal before two thresholds can be compared, and the size of the device.
MEASURED_AT = ("polarity", "temp_k", "vds", "vbs", "direction", "method")
SIZE = ("l_um", "w_um", "multiplier")
#: Folders hold different types of transistor if their thresholds are this many volts apart, which
#: dies of one process never are, and this many times the median scatter within a folder.
_TYPES_APART, _TYPES_APART_IN_SCATTERS = 0.2, 8
#: A word of a name. The point of 0.5 or 0p5 doesn't end one.
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)\.(?=\d))+")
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
    finer = group_by(table, [name], numbers)
    return _parts_equal_values(table, axis, numbers, finer) and _leaves_series(table, axis, finer)


def histories(table: pd.DataFrame, axis: str, fixed: Sequence[str]) -> Grouping:
    """Each transistor's rows along ``axis``, at one value of each ``fixed`` column.

    The transistors are those of `extract.devices`. Any other label divides one's rows only if it
    parts rows at one value of the axis. A date or a run's number, which merely moves with the
    axis, does not. If that leaves no series at all, names may hold such a number too, and
    `_without_running_words` joins them.
    """
    fixed = [name for name in fixed if name != axis]
    found = devices.transistors(table)
    numbers = group_by(table, fixed, found.numbers)
    keys = ["folder", "device", *varying(table, filter(is_place, found.keys)), *fixed]
    names = {name: column for name, column in found.columns.items() if name in table}
    grouping = Grouping(numbers, [key for key in keys if key != axis], names=names)
    if count_distinct(table, axis, numbers).max() > 1:
        notes = [found.joined_note(), _parted_note(found, floats(table, axis))]
        grouping.notes = [note for note in notes if note]
    elif count_distinct(table, axis, group_by(table, fixed)).max() > 1:
        grouping = _without_running_words(found, axis, fixed)
    for name in varying(table, [*labels_of(table), *MEASURED_AT]):
        if name not in (axis, *grouping.keys) and crosses(table, name, axis, grouping.numbers):
            grouping.keys.append(name)
            grouping.numbers = group_by(table, [name], grouping.numbers)
    placed = np.isfinite(floats(table, axis))
    results = [*threshold.RESULT_COLUMNS, CURVE, *set(labels_of(table)) - {axis}]
    grouping.notes += devices.disagreements(table[placed], results, grouping.numbers[placed])
    return grouping


def _parts_equal_values(table: pd.DataFrame, axis: str, numbers: Numbers, finer: Numbers) -> bool:
    return bool(group_by(table, [axis], finer).max() > group_by(table, [axis], numbers).max())


def _leaves_series(table: pd.DataFrame, axis: str, numbers: Numbers) -> bool:
    """Whether most rows are in a group that has several values of the axis."""
    return bool(np.mean(count_distinct(table, axis, numbers)[numbers] > 1) > 0.5)


def _parted_note(found: devices.Transistors, along: Floats) -> Note | None:
    """The note on equal names in different folders, if they may be parts of one series.

    They may be if no two were measured at one value of the axis, as with a folder for each day.
    """
    alike = found.namesakes
    at_one_value = group_numbers([alike, along], len(along))
    overlap = pd.Series(found.numbers).groupby(at_one_value).transform("nunique") > 1
    in_turn = ~overlap.groupby(alike).transform("any").to_numpy(bool)
    return found.parted_note(np.unique(found.numbers[in_turn])) if in_turn.any() else None


def _without_running_words(found: devices.Transistors, axis: str, fixed: list[str]) -> Grouping:
    """Join names that differ in a word which changes with the axis, as run1_77K and run2_300K do.

    The n-th words of the names are taken as a column, and so is each label of place. Such a column
    still tells devices apart if it leaves series along the axis, unless only its digits change and
    it parts no rows at one value of the axis.
    """
    table, paths = found.table, found.paths
    words = {
        name: pd.DataFrame([_WORD.findall(text) for text in texts]).fillna("")
        for name, texts in (("folder", paths.bare_folder), ("device", paths.bare_device))
    }
    places = varying(table, [name for name in found.keys if is_place(name) and name != axis])
    columns = {(name, ""): label_texts(table[name]).to_numpy(object) for name in places}
    for name, frame in words.items():
        for position in varying(frame.rename(columns=str), map(str, frame)):
            columns[name, position] = frame[int(position)].to_numpy(object)[paths.which]
    letters = {key: {re.sub(r"\d", "", text) for text in set(own)} for key, own in columns.items()}
    numbers, dropped = group_by(table, fixed), []
    # Words that differ in their letters go first: they are the likelier to name a device.
    for key in sorted(columns, key=lambda key: len(letters[key]) == 1):
        finer = group_numbers([numbers, columns[key]], len(table))
        names_a_device = len(letters[key]) > 1 or _parts_equal_values(table, axis, numbers, finer)
        if finer.max() == numbers.max() or (names_a_device and _leaves_series(table, axis, finer)):
            numbers = finer
        else:
            dropped.append(key)
    keys = [name for name in places if (name, "") not in dropped]
    grouping = Grouping(numbers, [*keys, *fixed])
    for name in words:
        positions = {int(position) for column, position in dropped if column == name}
        bare = getattr(paths, f"bare_{name}")
        shown = np.array([_with_wildcards(text, positions) for text in bare], dtype=object)
        if name in table and any(_WORD.search(text) for text in shown):
            grouping.keys.insert(int("folder" in grouping.keys), name)
            grouping.names[name] = shown[paths.which]
    # A word that holds its row's value of the axis, as 100s does, is a condition and no guess.
    values = floats(table, axis)
    if not all(_hold_values(columns[key], values) for key in dropped):
        grouping.notes.append(_joined_note(found, numbers, axis))
    return grouping


def _with_wildcards(name: str, positions: set[int]) -> str:
    """A name with ``*`` in place of the words at these positions."""
    count = itertools.count()
    return _WORD.sub(lambda word: "*" if next(count) in positions else word[0], name)


def _hold_values(words: NDArray[np.object_], values: Floats) -> bool:
    pairs = set(zip(words, map(label_text, values), strict=True))
    return all(value in word for word, value in pairs)


def _joined_note(found: devices.Transistors, numbers: Numbers, axis: str) -> Note:
    counts = pd.Series(found.numbers).groupby(numbers).nunique().to_numpy()
    names = tuple(dict.fromkeys(found.names[numbers == counts.argmax()]))
    message = sentence(
        f"No name has more than one {axis}, so curves of equal size and bias were taken as one "
        f"transistor although their names differ ({some(names, 3)}). If they are several, their "
        "differences are in the result: ",
        devices.NAME_THEM,
        ".",
    )
    return Note("devices-joined", message, names)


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
