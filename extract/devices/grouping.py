"""A table's transistors: their numbers, their names, and what was joined or kept apart."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import takewhile

import numpy as np
import pandas as pd

from extract.conditions import level_numbers
from extract.devices.paths import Numbers, Paths, Texts, first_rows, levels_of, numbers_in
from extract.errors import plural
from extract.labels import group_numbers, is_history, is_place, label_texts, printable, some
from extract.messages import Blank, Note, Remedy, sentence

#: The columns that never change within one transistor, besides its name and its labels of place,
#: each with the words that show a value in a transistor's name.
_DESIGN = {"polarity": "{}-channel", "l_um": "L = {} µm", "w_um": "W = {} µm", "multiplier": "×{}"}
#: How the user overrules the grouping.
NAME_THEM = sentence(
    "give each file its device's name in a table with the columns file and device (",
    Remedy("devices", Blank("FILE")),
    ")",
)
JOIN_THEM = sentence(
    "give their files the same folder and device in a table with the columns file, folder and "
    "device (",
    Remedy("devices", Blank("FILE")),
    ")",
)
_EXAMPLES = 3


class Transistors:
    """Which transistor each row of a table is of. `transistors` makes one; ``len`` counts them.

    Attributes
    ----------
    numbers : numpy.ndarray
        For each row its transistor's number, from 0 in the order of their first rows.
    keys : list of str
        The table's columns that tell transistors apart, besides ``folder`` and ``device``.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table, self.paths = table, Paths(table)
        self.keys = [str(name) for name in table if name in _DESIGN or is_place(str(name))]
        named = (self.paths.device != "")[self.paths.which]
        values = (_known_or_shared(table[name], self.paths.numbers, named) for name in self.keys)
        self._codes = dict(zip(self.keys, values, strict=True))
        self.numbers = group_numbers([self.paths.numbers, *self._codes.values()], len(table))

    def __len__(self) -> int:
        return int(self.numbers.max(initial=-1)) + 1

    @cached_property
    def states(self) -> Numbers:
        """For each row, a number for its transistor at one temperature, dose and stress time."""
        table, paths = self.table, self.paths
        columns = [self.numbers, paths.fresh, level_numbers("temp_k", numbers_in(table, "temp_k"))]
        histories = [table[name] for name in table if is_history(str(name))]
        only_in_names = [
            np.where(np.isnan(numbers_in(table, quantity)), stated, np.nan)
            for quantity, stated in paths.stated.items()
            if quantity != "vds"
        ]
        return group_numbers([*columns, *histories, *only_in_names], len(table))

    @cached_property
    def columns(self) -> dict[str, Texts]:
        """Each row's ``folder`` and ``device``, less the words that vary within its transistor."""
        paths, shown = self.paths, {}
        transistor = paths.numbers[first_rows(paths.which)]
        for name, own, bare in (
            ("folder", paths.folder, paths.bare_folder),
            ("device", paths.device, paths.bare_device),
        ):
            varies = pd.Series(own).groupby(transistor).transform("nunique").to_numpy() > 1
            shown[name] = np.where(varies, bare, own)[paths.which]
        return shown

    @property
    def names(self) -> Texts:
        """For each row, the shortest name that tells its transistor from the table's others."""
        return self._names[self.numbers]

    @cached_property
    def notes(self) -> list[Note]:
        """What a user might not expect: different names joined, and equal names kept apart."""
        return [*self.joined_notes(), *self._parted_notes()]

    def listing(self) -> pd.DataFrame:
        """A row for each transistor: ``transistor``, ``n_curves``, ``n_files`` and ``files``."""
        files: list[list[str]] = [[] for _ in range(len(self))]
        if "file" in self.table:
            firsts = first_rows(group_numbers([self.numbers, self.table["file"]], len(self.table)))
            paths = label_texts(self.table["file"].iloc[firsts])
            for number, path in zip(self.numbers[firsts], paths, strict=True):
                if path:
                    files[number].append(path)
        counts = {"n_curves": np.bincount(self.numbers), "n_files": [len(own) for own in files]}
        return pd.DataFrame({"transistor": self._names, **counts, "files": map("; ".join, files)})

    def joined_notes(self) -> list[Note]:
        """The note on transistors whose curves have several folders or device names."""
        paths = self.paths
        spelling = group_numbers([paths.folder, paths.device], len(paths.folder))[paths.which]
        rows = first_rows(group_numbers([self.numbers, spelling], len(self.table)))
        counts = np.bincount(self.numbers[rows], minlength=len(self))
        if not len(joined := np.flatnonzero(counts > 1)):
            return []
        pairs = paths.which[rows[self.numbers[rows] == joined[0]]]
        words = _differences(paths.folder[pairs] + "/" + paths.device[pairs])
        total = int(counts[joined].sum())
        message = sentence(
            f"{total:,} names that differ only in a condition or the kind of sweep were taken as "
            f"{plural(len(joined), 'transistor')}{', such as' if len(joined) > 1 else ':'} "
            f"{self._names[joined[0]]} ({some(words, _EXAMPLES)}). If they are different "
            "transistors, ",
            NAME_THEM,
            ".",
        )
        values = {"n_names": total, "n_transistors": len(joined)}
        return [Note("names-joined", message, tuple(self._names[joined]), values)]

    def _parted_notes(self) -> list[Note]:
        """The note on transistors that differ in nothing but their folders."""
        rows = first_rows(self.numbers)
        device = self.paths.bare_device[self.paths.which[rows]]
        alike = group_numbers([device, *(codes[rows] for codes in self._codes.values())], len(rows))
        parted = np.bincount(alike)[alike] > 1
        if not parted.any():
            return []
        example = self._names[alike == alike[parted][0]]
        message = sentence(
            f"Curves of one name in different folders were taken as different transistors, "
            f"{parted.sum():,} in all, such as {some(example, _EXAMPLES)}. If the folders are only "
            "dates or runs, give all the curves the same one: ",
            Remedy("values", {"folder": "all"}),
            ".",
        )
        values = {"n_transistors": int(parted.sum())}
        return [Note("names-parted", message, tuple(self._names[parted]), values)]

    @cached_property
    def _names(self) -> Texts:
        """Each transistor's device name, with its folders and labels where others share it."""
        rows = first_rows(self.numbers)
        folder, device = (self.columns[name][rows] for name in ("folder", "device"))
        in_several = len(set(zip(folder, device, strict=True))) > len(set(device))
        names = np.array(_short_paths(folder, device), dtype=object) if in_several else device
        details = pd.Series("", index=range(len(rows)), dtype=object)
        groups = group_numbers([names], len(rows))
        for key, codes in self._codes.items():
            finer = group_numbers([groups, codes[rows]], len(rows))
            tells_apart = (np.bincount(groups[first_rows(finer)]) > 1)[groups]
            texts = label_texts(self.table[key].iloc[rows]).to_numpy(object)
            shown = tells_apart & (texts != "")
            wording = _DESIGN.get(key, key + " {}")
            details[shown] += [f", {wording.format(text)}" for text in texts[shown]]
            groups = finer
        return np.array(
            [
                printable(f"{name} ({extra[2:]})" if name and extra else name or extra[2:])
                or "unnamed"
                for name, extra in zip(names, details, strict=True)
            ],
            dtype=object,
        )


def transistors(table: pd.DataFrame) -> Transistors:
    """Group the rows of a table of curves or thresholds by transistor.

    To pair gate sweeps with drain sweeps, give both curve tables, one under the other.

    Examples
    --------
    >>> folders = ["lab/chipA/77K/nmos", "lab/chipA/300K/nmos", "lab/chipB/nmos"]
    >>> found = transistors(pd.DataFrame({"folder": folders, "device": "m1"}))
    >>> found.names.tolist()
    ['chipA/nmos/m1', 'chipA/nmos/m1', 'chipB/nmos/m1']
    >>> [note.code for note in found.notes]
    ['names-joined', 'names-parted']
    """
    return Transistors(table)


def device_numbers(table: pd.DataFrame) -> Numbers:
    """For each row, a number that it shares with the other rows of the same transistor."""
    return Transistors(table).numbers


def state_numbers(table: pd.DataFrame) -> Numbers:
    """As `device_numbers`, but another temperature, dose or stress time has another number."""
    return Transistors(table).states


def _known_or_shared(column: pd.Series, name: Numbers, named: np.ndarray) -> Numbers:
    """A column's values as codes. A blank takes the one value that its device's name has.

    So a drain sweep whose file gives no length or polarity still goes with its gate sweep.
    """
    codes, values = pd.factorize(column.fillna(1.0) if column.name == "multiplier" else column)
    for empty in np.flatnonzero(np.asarray(values, dtype=object) == ""):
        codes[codes == empty] = -1
    known = codes >= 0
    if known.all() or not known.any():
        return codes
    lowest, highest = np.full(name.max() + 1, len(values)), np.full(name.max() + 1, -1)
    np.minimum.at(lowest, name[known], codes[known])
    np.maximum.at(highest, name[known], codes[known])
    return np.where(~known & named & (lowest == highest)[name], highest[name], codes)


def _differences(names: Texts) -> list[str]:
    """Each name without the words that all of them begin and end with."""
    words = [re.split(r"([\W_])", name) for name in names]
    for _ in ("from the start", "from the end"):
        shared = _shared(words)
        words = [own[shared:][::-1] for own in words]
    return [printable("".join(own).strip("-_~ /")) or "no such word" for own in words]


def _shared(lists: Iterable[list[str]]) -> int:
    """How many leading items all the lists have in common."""
    alike = (len(set(items)) == 1 for items in zip(*lists, strict=False))
    return sum(takewhile(bool, alike))


def _short_paths(folders: Texts, devices: Texts) -> list[str]:
    """Each device after its folder, without the leading levels that all the folders share."""
    levels = {folder: levels_of(folder) for folder in set(folders)}
    shared = _shared(levels.values())
    return [
        "/".join(own if own and device in ("", own[-1]) else [*own, device])
        for own, device in zip(
            (levels[folder][shared:] for folder in folders), devices, strict=True
        )
    ]
