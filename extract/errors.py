"""What the package raises, and the notes it attaches to results."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike


class VthError(Exception):
    """A problem the user can mend. The message is complete without a traceback."""

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        file: str | PathLike[str] = "",
        place: str = "",
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.file = str(file)
        self.place = place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        text = f"{where}: {self.cause}" if where else self.cause
        return f"{text.rstrip('.')}. {self.remedy}" if self.remedy else text


class UsageError(VthError, ValueError):
    """The call is wrong, whatever the data: an unknown name, or a malformed option."""


class DataError(VthError, ValueError):
    """The data is damaged, ambiguous or can't answer the question."""


class NoSweepError(DataError):
    """A sound file that holds no gate sweep. A batch skips it."""


class VthTableError(NoSweepError):
    """A table of threshold voltages, where curves were asked for."""


class FitError(VthError):
    """No usable fit was found."""


class VthWarning(UserWarning):
    """The category under which the Python API reports notes."""


@dataclass(frozen=True)
class Note:
    """Something to know about a result: a stable ``code``, and plain words with a remedy."""

    code: str
    message: str


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, and the whole list."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    close = close or [other for other in names if other.startswith(f"{name.lower()}_")]
    hint = f"Did you mean '{close[0]}'? " if close else ""
    return f"{hint}Choose from: {', '.join(names)}."


def plural(count: int, noun: str) -> str:
    """As in "1 file" and "1,200 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
