"""What follows from the grouping: conditions that only names give, and readings that disagree."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from extract.conditions import level_numbers
from extract.devices.grouping import NAME_THEM, Transistors
from extract.devices.paths import Floats, Mask, Numbers, numbers_in
from extract.errors import plural
from extract.labels import group_numbers, history_columns, is_history, label_texts, some
from extract.messages import Blank, Note, Remedy, sentence

#: Two thresholds disagree if a gap remains between them when each is moved by this many of its
#: errors, which noise does about once in 10⁸ pairs...
_ERRORS = 4.0
#: ...and if they are this many volts apart. A transistor that is probed again moves by a few
#: millivolts, with the chuck's temperature and its traps, however clean its curves are.
_LEAST_VOLTS = 0.01
#: The columns in which two readings at one condition may differ.
_NO_CONDITION = ("file", "folder", "device", "compliance", "format", "inferred", "sha256", "edit")
_BIASES = ("vds", "vbs")


def far_apart(groups: Numbers, vth: Floats, errors: Floats) -> Floats:
    """For each group, the range of its thresholds in V if that is far beyond their errors, or 0.

    An error that is unknown counts as zero.
    """
    margin = _ERRORS * np.nan_to_num(errors)
    extremes = np.full((4, groups.max(initial=-1) + 1), -np.inf)
    for extreme, values in zip(extremes, (vth, -vth, vth - margin, -vth - margin), strict=True):
        np.fmax.at(extreme, groups, values)
    spread, gap = extremes[0] + extremes[1], extremes[2] + extremes[3]
    return np.where((gap > 0) & (spread > _LEAST_VOLTS), spread, 0.0)


def disagreements(
    table: pd.DataFrame, results: Collection[str], numbers: Numbers | None = None
) -> list[Note]:
    """A note if one transistor has thresholds at one condition that can't both be its own.

    Parameters
    ----------
    table : pandas.DataFrame
        A V_th table.
    results : collection of str
        Its columns that hold results. Every label besides those is a condition.
    numbers : numpy.ndarray, optional
        The groups of rows that are to be used as one transistor. By default they are those of the
        rule, and a row with no device name is compared with no other.
    """
    found, vth = Transistors(table), numbers_in(table, "vth")
    paths = found.paths
    if "usable" in table and table["usable"].dtype == bool:
        vth = np.where(table["usable"], vth, np.nan)
    if numbers is None:
        numbers, vth = found.states, np.where((paths.device != "")[paths.which], vth, np.nan)
    ignored = {*_NO_CONDITION, *_BIASES, "temp_k", *results} - {"method"}
    columns = [numbers, *(table[name] for name in table if name not in ignored)]
    columns += [level_numbers(name, numbers_in(table, name)) for name in (*_BIASES, "temp_k")]
    if "vds" in table and np.isfinite(vds := numbers_in(table, "vds")).any():
        # Files named loVd and hiVd that give no V_DS are not at one condition.
        columns.append(np.where(np.isnan(vds), paths.which, -1))
    groups = group_numbers(columns, len(table))
    spread = far_apart(groups, vth, numbers_in(table, "vth_stderr"))
    if not spread.any():
        return []
    worst = np.flatnonzero((groups == spread.argmax()) & np.isfinite(vth))
    ends = worst[[vth[worst].argmin(), vth[worst].argmax()]]
    names = list(dict.fromkeys(found.names[spread[groups] > 0]))
    files = dict.fromkeys(label_texts(table["file"].iloc[ends])) if "file" in table else {}
    place = f" ({' and '.join(files)})" if any(files) else ""
    others = f" The same holds for {plural(len(names) - 1, 'other')}." if len(names) > 1 else ""
    message = sentence(
        f"Two thresholds at one condition were taken as one transistor's, but are "
        f"{1e3 * spread.max():,.0f} mV apart, far beyond their errors: "
        f"{' and '.join(dict.fromkeys(found.names[ends]))}{place}.{others} Either it drifted "
        "between them, or they are of two transistors: then add a label such as die, or ",
        NAME_THEM,
        ".",
    )
    return [Note("two-devices", message, tuple(names), {"difference_mv": 1e3 * spread.max()})]


def with_named_conditions(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Fill in the temperatures, doses and times that only the whole set of names makes plain.

    One file's path can't show that ``die`` is the unirradiated state of ``die_10Mrad``, or that
    ``100s`` is a step of a series. Known values are never changed.

    Examples
    --------
    >>> table = pd.DataFrame({"folder": ["fresh/nmos", "1Mrad/nmos"], "device": "m1"})
    >>> filled, notes = with_named_conditions(table)
    >>> filled["dose_krad"].tolist()
    [0.0, 1000.0]
    """
    found, notes = Transistors(table), []
    labelled = bool(history_columns(table))
    for quantity, stated in found.paths.stated.items():
        # The user's own label for the time or dose must not get a rival.
        if quantity in _BIASES or (labelled and is_history(quantity) and quantity not in table):
            continue
        own = numbers_in(table, quantity)
        missing = np.isnan(own) & np.isfinite(stated)
        values = np.where(missing, stated, own)
        # A word that every path has, such as a project's name, is no condition.
        in_series = len(pd.unique(stated)) > 1
        if missing.any() and in_series and _holds_numbers(table, quantity):
            table = table.assign(**{quantity: values})
            notes.append(_from_folders(quantity, table["folder"][missing]))
    histories = [
        str(name) for name in table if is_history(str(name)) and _holds_numbers(table, str(name))
    ]
    amounts = {name: numbers_in(table, name) for name in histories}
    no_amount = np.all([np.isnan(values) for values in amounts.values()], axis=0)
    for name, values in amounts.items():
        stressed = _in_any_row_of(found.numbers, values > 0)
        assumed = no_amount & stressed & ~found.paths.fresh
        assumed &= ~_in_any_row_of(found.numbers, (values == 0) | found.paths.fresh)
        # An empty cell in a file that gives other amounts is only unknown.
        source = group_numbers([table[n] for n in ("file", "folder") if n in table], len(table))
        assumed &= ~_in_any_row_of(source, np.isfinite(values))
        if (zero := assumed | (no_amount & stressed & found.paths.fresh)).any():
            table = table.assign(**{name: np.where(zero, 0.0, values)})
        if assumed.any():
            notes.append(
                _taken_as_fresh(name, table["file" if "file" in table else "folder"][assumed])
            )
    return table, notes


def _holds_numbers(table: pd.DataFrame, name: str) -> bool:
    return name not in table or pd.api.types.is_numeric_dtype(table[name])


def _in_any_row_of(groups: Numbers, marked: Mask) -> Mask:
    """For each row, whether any row of its group is marked."""
    return np.asarray(np.bincount(groups, marked) > 0)[groups]


def _from_folders(quantity: str, folders: pd.Series) -> Note:
    message = sentence(
        f"{quantity} was read from the names of folders: {some(folders.unique(), 3)}. If they mean "
        "something else, give each file its value with ",
        Remedy("devices", Blank("FILE")),
        ".",
    )
    return Note("condition-from-folder", message, (quantity,))


def _taken_as_fresh(label: str, sources: pd.Series) -> Note:
    message = sentence(
        f"{label} was taken as 0 for {some(sources.unique(), 3)}, whose name gives none while "
        "those of the transistor's other files do. If that is wrong, give its value with ",
        Remedy("devices", Blank("FILE")),
        ".",
    )
    return Note("taken-as-fresh", message, (label,))
