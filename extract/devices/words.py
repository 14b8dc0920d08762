"""Words in names that may be a run's number or a date, judged by how they change along a series.

No list of words can say that ``day2`` is a date and ``die2`` a place. But a date changes together
with the temperature or the dose, and two dies are measured at the same one.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from extract.devices.grouping import JOIN_THEM, NAME_THEM, Transistors
from extract.devices.paths import Floats, Numbers, Texts, first_rows
from extract.labels import group_numbers, is_place, label_text, label_texts, some
from extract.messages import Note, sentence

#: A word of a name. The point of 0.5 doesn't end one.
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)\.(?=\d))+")


@dataclass(frozen=True)
class _Column:
    """The n-th word of each row's ``folder`` or ``device``, or a label of place such as ``die``."""

    source: str
    position: int
    codes: Numbers
    texts: Texts

    @property
    def only_digits_change(self) -> bool:
        return len({re.sub(r"\d", "", text) for text in self.texts}) == 1


@dataclass(frozen=True)
class Joining:
    """Series of rows whose names differ, the columns that name them, and what to tell the user."""

    numbers: Numbers
    names: dict[str, Texts]
    notes: list[Note]


def parts_equal_values(values: Floats, numbers: Numbers, finer: Numbers) -> bool:
    """Whether the finer groups part any rows that share their group and their value."""
    before, after = (group_numbers([each, values], len(values)).max() for each in (numbers, finer))
    return bool(after > before)


def leaves_series(values: Floats, numbers: Numbers) -> bool:
    """Whether most rows are in a group that has several known values."""
    return bool((pd.Series(values).groupby(numbers).transform("nunique") > 1).mean() > 0.5)


def join_running_words(found: Transistors, axis: str, values: Floats, alike: Numbers) -> Joining:
    """Join names that differ in a word which changes with the axis, as run1_77K and run2_300K do.

    This is for data in which no name has a series of its own. A word still tells devices apart if
    it leaves series along the axis, unless only its digits change and it parts no rows that have
    one value. ``alike`` numbers the rows of equal size and bias.
    """
    numbers, kept, dropped = alike, [], []
    # Words that differ in their letters go first: they are the likelier to name a device.
    for column in sorted(_columns(found, axis), key=lambda column: column.only_digits_change):
        finer = group_numbers([numbers, column.codes], len(values))
        a_name = not column.only_digits_change or parts_equal_values(values, numbers, finer)
        if finer.max() == numbers.max() or (a_name and leaves_series(values, finer)):
            numbers = finer
            kept.append(column)
        else:
            dropped.append(column)
    names = {}
    for source, texts in _bare_names(found).items():
        positions = {column.position for column in dropped if column.source == source}
        shown = np.array([_with_wildcards(text, positions) for text in texts], dtype=object)
        if any(map(_WORD.search, shown)):
            names[source] = shown[found.paths.which]
    for label in (column.source for column in kept if is_place(column.source)):
        names[label] = found.table[label].to_numpy()
    # A word that holds its row's value, as 100s does, is a condition and no guess.
    if all(_holds_values(column, values) for column in dropped):
        return Joining(numbers, names, [])
    joined = _largest_group(found, numbers)
    message = sentence(
        f"No name has more than one {axis}, so curves of equal size and bias were taken as one "
        f"transistor although their names differ ({some(joined, 3)}). If they are several, their "
        "differences are in the result: ",
        NAME_THEM,
        ".",
    )
    return Joining(numbers, names, [Note("devices-joined", message, joined)])


def parted_notes(found: Transistors, axis: str, values: Floats, alike: Numbers) -> list[Note]:
    """A note if transistors that were kept apart may be stages of one, as a folder a day gives.

    They may be if a word of their names can be ignored without two of them meeting at one value.
    """
    columns = sorted(_columns(found, axis), key=lambda column: -len(column.texts))
    size, later = len(values), [alike]
    for column in reversed(columns):
        later.append(group_numbers([later[-1], column.codes], size))
    numbers, strict = alike, later.pop()
    for column in columns:  # Each is needed only if those kept so far and those to come don't do.
        if parts_equal_values(values, group_numbers([numbers, later.pop()], size), strict):
            numbers = group_numbers([numbers, column.codes], size)
    if numbers.max() == strict.max():
        return []
    parted = _largest_group(found, numbers)
    message = sentence(
        f"{some(parted, 3)} were taken as different transistors, by their names, but were never "
        f"measured at the same {axis}. If they are one, ",
        JOIN_THEM,
        ".",
    )
    return [Note("devices-parted", message, parted)]


def _bare_names(found: Transistors) -> dict[str, Texts]:
    return {"folder": found.paths.bare_folder, "device": found.paths.bare_device}


def _columns(found: Transistors, axis: str) -> list[_Column]:
    """Every word and label of place that varies."""
    columns = []
    for label in found.keys:
        if is_place(label) and label != axis:
            codes, texts = pd.factorize(label_texts(found.table[label]).to_numpy(object))
            columns.append(_Column(label, 0, codes, texts))
    for source, names in _bare_names(found).items():
        name_of_pair, distinct = pd.factorize(names)
        words = itertools.zip_longest(*map(_WORD.findall, distinct), fillvalue="")
        for position, own in enumerate(words):
            codes, texts = pd.factorize(np.array(own, dtype=object))
            if len(texts) > 1:
                of_row = codes[name_of_pair][found.paths.which]
                columns.append(_Column(source, position, of_row, texts))
    return [column for column in columns if len(column.texts) > 1]


def _with_wildcards(name: str, positions: set[int]) -> str:
    """A name with ``*`` in place of the words at these positions."""
    count = itertools.count()
    return _WORD.sub(lambda word: "*" if next(count) in positions else word[0], name)


def _holds_values(column: _Column, values: Floats) -> bool:
    rows = first_rows(group_numbers([column.codes, values], len(values)))
    return all(label_text(values[row]) in column.texts[column.codes[row]] for row in rows)


def _largest_group(found: Transistors, numbers: Numbers) -> tuple[str, ...]:
    """The names of the transistors in the group that has the most."""
    counts = pd.Series(found.numbers).groupby(numbers).nunique().to_numpy()
    return tuple(dict.fromkeys(found.names[numbers == counts.argmax()]))
