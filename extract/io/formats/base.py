"""What a format is, and the helpers of those that store bare numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from extract.curves import Floats
from extract.guesses import guess
from extract.io import limits
from extract.io.limits import truncated
from extract.io.metadata.cells import parse_cells
from extract.io.tables.source import Source
from extract.io.tables.table import Column, Table


@dataclass(frozen=True)
class Format:
    """``recognise`` judges by content, and cheaply. ``read`` gives the file's tables.

    ``certain`` says whether a recognised file can be nothing else. If it may be an ordinary table
    that looks alike, it is read as one when it fails as this format.
    """

    name: str
    recognise: Callable[[Source], bool]
    read: Callable[[Source], list[Table]]
    certain: Callable[[Source], bool] = field(default=lambda source: True, kw_only=True)
    #: Called once the tables are found. It may refuse to have them read without a plan.
    check: Callable[[Source, list[Table]], None] = field(default=lambda *_: None, kw_only=True)
    #: Its tables are ordinary ones with headers of their own kind, so a plan can give their rows.
    is_ordinary: bool = field(default=False, kw_only=True)


def never(source: Source) -> bool:
    """For a format that is told only by its layout."""
    return False


def declared(text: str, what: str) -> int:
    """A count that a header declares."""
    text = text.strip()
    if not (text.isascii() and text.isdigit()) or len(text) > 30:
        raise truncated(f"the number of {what} is '{text[:30]}'")
    limits.check_limit(int(text), limits.MAX_VALUES, what)
    return int(text)


def number_grid(words: Sequence[str], width: int, rows: int | None = None) -> Floats:
    """Words as rows of `width` numbers: `rows` of them, if the header says how many."""
    if not width or not words or len(words) % width or rows not in (None, len(words) // width):
        expected = f"rows of {width}" if rows is None else f"{rows} rows of {width}"
        raise truncated(f"{len(words)} values don't make {expected}")
    read = parse_cells(words, ".")
    if read.fault or read.unit:
        raise truncated(read.fault[1].cause if read.fault else "a value has letters after it")
    return np.reshape(read.values, (-1, width))


def check_last_number(source: Source, words: Sequence[str], width: int) -> None:
    """A program writes a column in one style, so a last number in another was cut short."""
    if source.unfinished and len(words) > width:
        before, last = (words[k].lower().partition("e")[2] for k in (-1 - width, -1))
        if len(last) < len(before):
            raise truncated(f"the last number, {words[-1]}, is cut short")


def simulated(columns: list[Column], *, complete: bool = False) -> Table:
    """The table of a device simulator that states no unit, and is nearly always run in 2-D."""
    table = Table(columns, complete=complete)
    table.facts.add("id_unit", "A/um", guess("current-unit", "id taken as A/um, as in a 2-D run"))
    return table
