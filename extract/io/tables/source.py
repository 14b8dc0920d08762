"""A file's bytes, with the views of them that formats share, each made at most once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import numpy as np

from extract.errors import VthError
from extract.io.limits import out_of_memory
from extract.io.options import ReadOptions
from extract.io.tables.cells import Row
from extract.io.tables.decoding import decode_or_guess, peek
from extract.io.tables.delimited import split_rows
from extract.io.tables.workbook import read_sheets


@dataclass
class Source:
    """``notes`` gathers what was inferred about the file as a whole."""

    data: bytes
    path: str
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    guessed_encoding: str = ""
    drain: bool = False

    @cached_property
    def head(self) -> str:
        """The first few thousand characters, without leading space. Never fails."""
        return peek(self.data).lstrip()

    @cached_property
    def text(self) -> str:
        text, self.guessed_encoding = decode_or_guess(self.data, self.path, self.options.encoding)
        if self.guessed_encoding:
            self.notes.append(f"text encoding guessed as {self.guessed_encoding} (see --encoding)")
        return text

    @cached_property
    def rows(self) -> list[Row]:
        """The cells of each line."""
        return split_rows(self.text)

    @cached_property
    def sheets(self) -> dict[str, list[Row]]:
        """The rows of each sheet of a workbook."""
        return read_sheets(self.data)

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
