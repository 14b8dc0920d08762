"""Where work runs, and who hears about it."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from extract.errors import DataError, Note, VthError, plural
from extract.messages import Caller, sentence, spelled, spelled_note
from extract.spelling import respell_error, warn

if TYPE_CHECKING:
    import pandas as pd

    from extract.batch import Outcome

#: Enough names to show what a group of files has in common, on about one line.
_OTHERS_NAMED = 3
_Result = TypeVar("_Result")


class Context:
    """By default a note becomes a Python warning, and the first failure is raised."""

    def __init__(
        self, executor: Any = None, *, keep_going: bool = False, caller: Caller = "python"
    ) -> None:
        self.executor = executor
        self.keep_going = keep_going
        self.caller = caller
        self.failures: list[VthError] = []
        #: The codes of notes that would mislead from here on.
        self.muted: set[str] = set()
        self._said: set[Note] = set()

    def progress(self, label: str, done: int, total: int) -> None:
        """Hear how far a long step has come."""
        logging.getLogger("extract").info("%s: %d of %d", label, done, total)

    def show(self, code: str, message: str) -> None:
        """Put a note before the user."""
        warn(message, self.caller)

    def note(self, note: Note) -> None:
        """Hear something that the user should know. It is shown once."""
        if note not in self._said and note.code not in self.muted:
            self._said.add(note)
            self.show(note.code, spelled(note.message, self.caller))

    def notes(self, notes: Iterable[Note]) -> None:
        for note in notes:
            self.note(note)

    def respelled(self, result: _Result) -> _Result:
        """The result, with its warnings and failures in this caller's spelling."""
        own: Any = result
        own.warnings = [spelled_note(note, self.caller) for note in own.warnings]
        for error in getattr(result, "failures", {}).values():
            respell_error(error, self.caller)
        return result

    def fail(self, error: VthError, alike: Sequence[VthError] = ()) -> None:
        """Hear of a file or a fit that failed, and others ``alike``, while the rest can be done."""
        if not self.keep_going:
            raise error
        self.failures += [error, *alike]
        message = error.message
        if alike:
            names = ", ".join(other.file for other in alike[:_OTHERS_NAMED])
            rest = ", ..." if alike[_OTHERS_NAMED:] else "."
            message += f"\n  The same goes for {plural(len(alike), 'more file')}: {names}{rest}"
        self.note(Note("failed", message, tuple(each.file for each in (error, *alike))))

    def account_for(
        self, outcome: Outcome, *, found: bool, table: pd.DataFrame | None = None
    ) -> None:
        """Pass on what became of each file of a batch, and the guesses behind its ``table``.

        It must have ``found`` something.
        """
        from extract.guesses import guess_notes

        self.notes([*outcome.notes, *(() if table is None else guess_notes(table))])
        for alike in _grouped(outcome.failed, by_layout=True):
            self.fail(alike[0], alike[1:])
        if not found and not outcome.failed and len(outcome.skipped) == 1:
            raise outcome.skipped[0]
        for alike in _grouped(outcome.skipped, by_layout=False):
            # Among good files, one of another kind is to be expected, and needs no advice.
            advise = not found or any(error.file in outcome.named for error in alike)
            self.note(_skipped(alike, advise))
        if not found and outcome.failed:
            raise DataError("no file gave a curve")
        if not found:
            swept = " or ".join(outcome.wanted)
            raise DataError(
                f"no {swept} sweep was found",
                f"Give files, folders or a store that hold drain current against {swept} voltage. "
                '"vth inspect" shows how each file is read.',
            )


def _grouped(errors: Sequence[VthError], *, by_layout: bool) -> list[list[VthError]]:
    """Errors with one cause together, the largest group first."""
    groups: dict[tuple[str, str], list[VthError]] = {}
    for error in errors:
        key = error.code or error.cause, error.layout if by_layout else ""
        groups.setdefault(key, []).append(error)
    return sorted(groups.values(), key=len, reverse=True)


def _skipped(alike: Sequence[VthError], advise: bool) -> Note:
    first = alike[0]
    files = f"{len(alike):,} files, such as {first.file}" if alike[1:] else f"1 file, {first.file}"
    text = sentence(f"skipped {files}: ", first.cause)
    if advise and first.remedy:
        text += ". " + first.remedy
    return Note("skipped", text, tuple(error.file for error in alike))
