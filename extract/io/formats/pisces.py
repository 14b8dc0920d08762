"""PISCES-II logs: rows of a time, then N contact voltages, N applied voltages and N currents."""

from __future__ import annotations

import re

import numpy as np

from extract.curves import Floats
from extract.io.formats.base import Format, check_last_number, number_grid, simulated
from extract.io.metadata.cells import parse_cells
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_COMMENTS = re.compile(r"^[ \t]*[*$#].*\n", re.MULTILINE)
_FORTRAN_ONLY = re.compile(r"[-+\d.eEdD\s]+")
_ELECTRODES = range(2, 11)


def _words(text: str) -> list[str]:
    """Fixed-width fields run together where a minus sign fills the space between them."""
    return re.sub(r"(?<=\d)(?=-\d*\.)", " ", _COMMENTS.sub("", text)).split()


def _layout(head: str) -> tuple[int, int] | None:
    """The number of electrodes, and how many words stand before the first row."""
    if head[:1].isalpha():
        return None
    head = _COMMENTS.sub("", head).lstrip()
    if not _FORTRAN_ONLY.fullmatch(head):
        return None
    first = head.partition("\n")[0].strip()
    counts, skip = ([int(first)], 1) if first in map(str, _ELECTRODES) else (_ELECTRODES, 0)
    lines = [_words(line) for line in head.split("\n")[skip:-1]]
    line_ends = set(np.cumsum([len(line) for line in lines]).tolist())
    values = parse_cells([word for line in lines for word in line], ".").values
    for count in counts:
        width = 1 + 3 * count
        rows = values[: len(values) // width * width].reshape(-1, width)
        whole_lines = line_ends.issuperset(range(width, rows.size + 1, width))
        if len(rows) >= 3 and whole_lines and _is_log(rows, counted=bool(skip)):
            return count, skip
    return None


def _is_log(rows: Floats, *, counted: bool) -> bool:
    """Whether the currents add up to nothing, and each contact is at its applied voltage.

    A contact behind a resistor isn't, so under a line with the count that isn't asked for.
    """
    contact, applied, amps = np.split(rows[:, 1:], 3, axis=1)
    balanced = np.abs(amps.sum(axis=1)).max() <= 0.1 * np.abs(amps).max()
    reach = np.abs(applied).max()
    joined = reach > 0.01 and np.abs(contact - applied).max() <= 0.01 * reach
    return bool(balanced and (joined or counted))


def _read(source: Source) -> list[Table]:
    count, skip = _layout(source.head) or (0, 0)
    words = _words(source.text)[skip:]
    check_last_number(source, words, 1 + 3 * count)
    rows = number_grid(words, 1 + 3 * count)
    columns = [
        Column.at(str(k), name, rows[:, group * count + k])
        for group, name in ((1, "v"), (2, "i"))
        for k in range(1, count + 1)
    ]
    return [simulated(columns, complete=True)]


FORMAT = Format("pisces", lambda source: _layout(source.head) is not None, _read)
