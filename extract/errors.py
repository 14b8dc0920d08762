"""What the package raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from os import PathLike

from extract.messages import Message, sentence
from extract.messages import Note as Note


class VthError(Exception):
    """A problem that the user can mend. Its message is complete without a traceback.

    Parameters
    ----------
    cause : str
        What is wrong.
    remedy : str, optional
        What to do about it.
    file : str or path, optional
        The file that it concerns.
    place : str, optional
        Where in that file, such as a line or a key.
    code : str, optional
        A stable name for its kind, by which the errors of many files are grouped.
    layout : str, optional
        For a file that can't be read, a key that it shares with the files laid out like it.

    Examples
    --------
    >>> import extract
    >>> print(extract.VthError("'oops' is no number", "Mend it.", file="a.csv", place="line 3"))
    a.csv, line 3: 'oops' is no number. Mend it.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        file: str | PathLike[str] = "",
        place: str = "",
        code: str = "",
        layout: str = "",
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.file = str(file)
        self.place = place
        self.code = code
        self.layout = layout

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        text = f"{where}: {self.cause}" if where else str(self.cause)
        return f"{text.rstrip('.')}. {self.remedy}" if self.remedy else text

    @property
    def message(self) -> Message:
        """The whole text with its remedies still data, to be quoted in another message."""
        where = ", ".join(part for part in (self.file, self.place) if part)
        full_stop = "" if self.cause.endswith(".") else "."
        remedy = [f"{full_stop} ", self.remedy] if self.remedy else []
        return sentence(f"{where}: " if where else "", self.cause, *remedy)


class UsageError(VthError, ValueError):
    """The call is wrong, whatever the data: an unknown name, or a malformed option.

    It is a `VthError` and a `ValueError`. The command line exits with status 2.

    Examples
    --------
    >>> import extract
    >>> try:
    ...     extract.fit("rcse", "lab")
    ... except extract.UsageError as error:
    ...     print(error.cause)
    there is no model 'rcse'
    """


class DataError(VthError, ValueError):
    """The data is damaged, ambiguous or can't answer the question.

    It is a `VthError` and a `ValueError`. The command line exits with status 1.

    Examples
    --------
    >>> import extract
    >>> try:
    ...     extract.load_fit("lost.json")
    ... except extract.DataError as error:
    ...     print(error.file, "-", error.cause)
    lost.json - there is no such file
    """


class NoSweepError(DataError):
    """A sound file that holds no gate sweep. A batch skips it."""


class VthTableError(NoSweepError):
    """A table of threshold voltages, where curves were asked for."""


class FitError(VthError):
    """No usable fit was found, as when the bounds leave only impossible devices.

    It is a `VthError`. The command line exits with status 1.

    Examples
    --------
    >>> import extract
    >>> print(extract.FitError("no start gave a finite residual", "Check the bounds."))
    no start gave a finite residual. Check the bounds.
    """


class VthWarning(UserWarning):
    """The category of warnings about skipped files, guesses, assumptions and extrapolation.

    Examples
    --------
    In a script whose numbers you will publish, make each of them an error:

    >>> import warnings, extract
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", extract.VthWarning)
    ...     curves = extract.read(extract.dataset_path("devsim/length_series.csv"))
    """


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
