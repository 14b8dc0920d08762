"""A table's folders and device names, split into which transistor and how it was measured."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.conditions import tolerance
from extract.devices.names import read_folder_level, says_fresh, without_sweep_words
from extract.labels import group_numbers, label_numbers, label_texts

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]

#: A folder's value is that of the measurement if the curve's own is within this fraction of it,
#: or within this many kelvin. A cryostat that is set to 4 K may read 7, and a chuck a few per cent
#: off; the 125 °C of a stress is far from the 25 °C of its sweep.
_NEAR, _NEAR_KELVIN = 0.1, 5.0
_DIGITS_AS_ONE = str.maketrans("023456789", "1" * 9)


@dataclass(frozen=True)
class _Folder:
    """The levels of a path without their conditions, and the values of those conditions."""

    levels: tuple[str, ...]
    values: dict[str, float]
    fresh: bool


class Paths:
    """The distinct pairs of folder and device name in a table, each read once.

    Attributes
    ----------
    which : numpy.ndarray
        For each row, the position of its pair in the other attributes.
    folder, device : numpy.ndarray
        As the table has them.
    bare_folder, bare_device : numpy.ndarray
        Without the words that say how the transistor was measured. A file that is named only by
        such words, as ``m1/IdVg.csv`` is, takes its folder's name, and so equals ``m1_IdVd.csv``.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._folder_of_row, folders = _distinct(table, "folder")
        device_of_row, devices = _distinct(table, "device")
        self._folders = [_read_folder(folder, frozenset()) for folder in folders]
        kept = self._kept_in_name()
        self.which = group_numbers([self._folder_of_row, device_of_row, *kept.values()], len(table))
        firsts = first_rows(self.which)
        self.folder = folders[self._folder_of_row[firsts]]
        self.device = devices[device_of_row[firsts]]
        self.bare_folder, self.bare_device = np.empty((2, len(firsts)), dtype=object)
        kinds = group_numbers([rows[firsts] for rows in kept.values()], len(firsts))
        for kind, first in enumerate(firsts[first_rows(kinds)]):
            keep = frozenset(quantity for quantity, rows in kept.items() if rows[first])
            pairs = np.flatnonzero(kinds == kind)
            folder_of_pair = self._folder_of_row[firsts[pairs]]
            levels = [_read_folder(folder, keep).levels for folder in folders]
            bare = _bare_devices(self.device[pairs], drain_sweep="vgs" not in keep)
            self.bare_folder[pairs], self.bare_device[pairs] = _under(levels, folder_of_pair, bare)

    @cached_property
    def numbers(self) -> Numbers:
        """For each row, a number that it shares with the rows of the same bare folder and name."""
        return group_numbers([self.bare_folder, self.bare_device], len(self.folder))[self.which]

    @cached_property
    def stated(self) -> dict[str, Floats]:
        """For each quantity that a folder's name states, its value in each row, or NaN."""
        quantities = sorted({quantity for folder in self._folders for quantity in folder.values})
        return {
            quantity: np.array([folder.values.get(quantity, np.nan) for folder in self._folders])[
                self._folder_of_row
            ]
            for quantity in quantities
        }

    @cached_property
    def fresh(self) -> Mask:
        """For each row, whether its names say that it was measured before any stress or dose."""
        in_device = self.device != self.bare_device
        in_device[in_device] = [says_fresh(name) for name in self.device[in_device]]
        in_folder = np.array([folder.fresh for folder in self._folders], dtype=bool)
        return np.asarray(in_device[self.which] | in_folder[self._folder_of_row])

    def _kept_in_name(self) -> dict[str, Mask]:
        """For each quantity, the rows in which its word tells devices apart.

        That is so where the curve was measured at another value: ``125C/m1.csv`` at 25 °C was
        stressed or annealed at 125 °C, and is another sample than ``150C/m1.csv``.
        """
        table = self._table
        drain_sweep = np.isfinite(numbers_in(table, "vgs")) & np.isnan(numbers_in(table, "vds"))
        kept = {"vgs": ~drain_sweep}
        for quantity, stated in self.stated.items():
            allowed = np.maximum(_NEAR * np.abs(stated), _NEAR_KELVIN * (quantity == "temp_k"))
            # Names often drop a voltage's sign, and an instrument reads back microvolts for zero.
            gap = np.abs(np.abs(numbers_in(table, quantity)) - np.abs(stated))
            kept[quantity] = gap > np.maximum(allowed, tolerance(quantity, stated))
        return kept


def numbers_in(table: pd.DataFrame, name: str) -> Floats:
    """A column as numbers. It is all NaN if it is absent or holds words."""
    values = label_numbers(table[name]) if name in table else None
    return np.full(len(table), np.nan) if values is None else values


def first_rows(numbers: Numbers) -> Numbers:
    """The position of the first row of each group, for groups that are numbered from 0."""
    firsts = np.full(numbers.max(initial=-1) + 1, len(numbers))
    np.minimum.at(firsts, numbers, np.arange(len(numbers)))
    return firsts


def levels_of(folder: str) -> list[str]:
    """The names along a path. The first is empty if the path starts at the root."""
    return [] if not folder else [level for level in re.split(r"[/\\]", folder) if level != "."]


def _distinct(table: pd.DataFrame, name: str) -> tuple[Numbers, Texts]:
    """Each row's position among a column's distinct texts, and those texts."""
    if name not in table:
        return np.zeros(len(table), dtype=np.int64), np.array([""], dtype=object)
    codes, values = pd.factorize(table[name], use_na_sentinel=False)
    return codes.astype(np.int64, copy=False), label_texts(pd.Series(values)).to_numpy(object)


@lru_cache(maxsize=4096)
def _read_folder(folder: str, keep: frozenset[str]) -> _Folder:
    """The nearest level that states a quantity gives it. Further up, the word is part of a name."""
    levels: list[str] = []
    values: dict[str, float] = {}
    for level in reversed(levels_of(folder)):
        found = read_folder_level(level, keep.union(values))
        values |= found.values
        if found.rest or not level:
            levels.append(found.rest)
    return _Folder(tuple(reversed(levels)), values, any(map(says_fresh, levels_of(folder))))


def _bare_devices(names: Texts, *, drain_sweep: bool) -> Texts:
    """`without_sweep_words` for many names. Most differ only in digits, and have no such word."""
    shapes = "\0".join(names).translate(_DIGITS_AS_ONE).split("\0")
    if len(shapes) != len(names):  # A name holds the separator itself.
        shapes = list(names)
    worded = {s for s in set(shapes) if without_sweep_words(s, drain_sweep=drain_sweep) != s}
    if not worded:
        return names
    bare = {
        name: without_sweep_words(name, drain_sweep=drain_sweep)
        for name, shape in set(zip(names, shapes, strict=True))
        if shape in worded
    }
    return np.array([bare.get(name, name) for name in names], dtype=object)


def _under(levels: list[tuple[str, ...]], folder: Numbers, device: Texts) -> tuple[Texts, Texts]:
    """Each device's folder and name. One with no name of its own takes the folder's last level."""
    spellings = [("/".join(own), "/".join(own[:-1]), "".join(own[-1:])) for own in levels]
    columns: Texts = np.array(spellings, dtype=object)[folder]
    whole, parent, last = columns[:, 0], columns[:, 1], columns[:, 2]
    nameless = (device == "") | (device == last)
    if " " in "".join(device):  # A file of several devices adds to its name, as in "m1 #2".
        names = zip(device, last, strict=True)
        device = np.array([name.removeprefix(f"{level} ") for name, level in names], dtype=object)
    return np.where(nameless, parent, whole), np.where(nameless, last, device)
