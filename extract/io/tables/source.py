"""A file's bytes, with the views of them that formats share, each made at most once."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import numpy as np

from extract.errors import VthError
from extract.io.limits import out_of_memory
from extract.io.metadata.cells import Row
from extract.io.plan import Plan
from extract.io.tables.decoding import decode_or_guess, peek
from extract.io.tables.delimited import find_separator, split_lines, split_rows
from extract.io.tables.workbook import is_workbook, read_sheets


@dataclass
class Source:
    """``plan`` is what the user states, and ``notes`` gathers what was inferred of the whole."""

    data: bytes
    path: str
    plan: Plan
    #: The kinds of sweep that are asked for. A format may spare itself the work on others.
    wanted: Collection[str] = ("gate", "drain")
    #: Every column is wanted, even of a file that would be refused unread.
    thorough: bool = False
    notes: list[str] = field(default_factory=list)
    guessed_encoding: str = ""
    #: The mark between the cells, once the text has been split.
    separator: str = ""

    def under(self, plan: Plan) -> Source:
        """The same file under the plan of one of its tables. It isn't decoded again."""
        if plan.locates:
            self.pages  # noqa: B018
        other = copy.copy(self)
        other.plan = plan
        return other

    @cached_property
    def head(self) -> str:
        """The first few thousand characters, without leading space. Never fails."""
        return peek(self.data).lstrip()

    @cached_property
    def text(self) -> str:
        text, self.guessed_encoding = decode_or_guess(self.data, self.path, self.plan.encoding)
        if self.guessed_encoding:
            self.notes.append(f"text encoding guessed as {self.guessed_encoding}")
        return text

    @cached_property
    def rows(self) -> list[Row]:
        """The cells of each line."""
        start = (self.plan.first_row or 1) - 1
        self.separator = self.plan.separator or find_separator(
            split_lines(self.text)[start : self.plan.last_row]
        )
        return split_rows(self.text, self.separator)

    @cached_property
    def sheets(self) -> dict[str, list[Row]]:
        """The rows of each sheet of a workbook."""
        return read_sheets(self.data)

    @cached_property
    def pages(self) -> dict[str, list[Row]]:
        """The rows of each sheet by name, or those of a text under no name."""
        return self.sheets if is_workbook(self.data) else {"": self.rows}

    def first_rows(self, sheet: str, count: int) -> list[Row]:
        """The first rows of a sheet or of the text, which isn't split any further for them."""
        if sheet or not self.separator:
            return self.pages[sheet][:count]
        return split_rows("\n".join(self.text.split("\n", count)[:count]), self.separator)

    @property
    def unfinished(self) -> bool:
        """Whether the last line lacks its line end, as that of a truncated file does."""
        return not self.text.rstrip(" \t").endswith("\n")


@contextmanager
def blaming(path: str | PathLike[str]) -> Iterator[None]:
    """Name this file in any error of ours that names none, and keep NumPy quiet about its NaNs."""
    try:
        with np.errstate(all="ignore"):
            yield
    except VthError as error:
        error.file = error.file or str(path)
        raise
    except MemoryError:
        raise out_of_memory(path) from None
