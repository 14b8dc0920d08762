"""DeckBuild's ``extract … outfile``: a title, three counts, a label a line, then the rows."""

from __future__ import annotations

import re

from extract.io.formats.base import Format, check_last_number, declared, number_grid, simulated
from extract.io.limits import truncated
from extract.io.metadata.cells import kind
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table

_START = re.compile(r"(?:.*\n)?[ \t]*(\d+)[ \t]+([2-9])[ \t]+\d+[ \t]*\n(?=[ \t]*[^\s\d.+-])")


def _recognise(source: Source) -> bool:
    """Three integers may end any preamble. A label for each column, and then a row, don't."""
    if (start := _START.match(source.head)) is None:
        return False
    width = int(start[2])
    lines = source.head[start.end() :].split("\n", width + 1)[: width + 1]
    numeric = [all(kind(word) == "n" for word in line.split()) for line in lines]
    return numeric == [*[False] * width, True] and len(lines[-1].split()) == width


def _read(source: Source) -> list[Table]:
    text = source.text.lstrip()
    start = _START.match(text)
    if start is None:
        raise truncated("the counts of rows and columns can't be read")
    width = int(start[2])
    *labels, data = text[start.end() :].split("\n", width)
    words = data.split()
    check_last_number(source, words, width)
    grid = number_grid(words, width, declared(start[1], "rows"))
    columns = [Column.headed(label.strip(), grid[:, k]) for k, label in enumerate(labels)]
    table = simulated(columns)
    table.free_form = True  # the deck's author chose the labels
    return [table]


FORMAT = Format("deckbuild", _recognise, _read)
